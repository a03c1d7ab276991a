import { post } from "../api.js";
import { element } from "../dom.js";
import { finishSigningOut, refresh } from "../feed.js";
import { field, form } from "../widgets/forms.js";

export function signInForm() {
  const fields = [
    field("Name", { name: "name", autocomplete: "username", autocapitalize: "none", required: true }),
    field("Password", { name: "password", type: "password", autocomplete: "current-password", required: true }),
  ];
  const signIn = (values) => finishSigningOut().then(() => post("session", values)).then(refresh);
  return element("section", { class: "panel sign-in" }, element("h2", {}, "Sign in"), form(fields, "Sign in", signIn));
}
