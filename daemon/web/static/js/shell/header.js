import { element, render } from "../dom.js";
import { signOut } from "../feed.js";
import { dayOf, exactTime, zoneName } from "../time.js";
import { button } from "../widgets/layout.js";
import { switchTheme, theme } from "./theme.js";

export function showHeader(picture, screens, open) {
  const { plant, session, state } = picture;
  const name = plant?.name ?? "plantdispatch";
  document.title = `${picture.signedOut ? "Sign in" : state.status} · ${name}${plant?.simulated ? " (simulated)" : ""}`;
  render(
    document.getElementById("identity"),
    element("h1", { title: name }, name),
    plant?.simulated && element("p", { id: "simulated", title: "Every number here is synthetic" }, "Simulated plant"),
  );
  render(document.getElementById("screens"), plant && screens.map((screen, place) => tab(screen, place, open, picture)));
  render(
    document.getElementById("tools"),
    clock(picture),
    button(theme() === "dark" ? "Light" : "Dark", switchTheme, { "data-key": "theme" }),
    session?.name && element("span", { id: "user" }, session.name, element("small", {}, session.role)),
    session?.name && button("Sign out", signOut),
  );
}

function tab(screen, place, open, picture) {
  const count = screen.count?.(picture);
  const attributes = { href: `#${screen.id}`, "aria-current": screen === open && "page", "aria-keyshortcuts": place + 1 };
  return element("a", attributes, screen.title, count > 0 && element("span", { class: `count ${screen.level?.(picture) ?? ""}` }, count));
}

function clock({ plant, now }) {
  if (now == null) return element("span", { id: "clock" });
  const zone = plant.timezone;
  return element("span", { id: "clock" }, exactTime(now, zone), element("small", {}, `${dayOf(now, zone)} · ${zoneName(zone)}`));
}
