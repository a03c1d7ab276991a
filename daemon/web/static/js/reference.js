// The OpenAPI schema as a page. The usual viewers load their scripts from the internet.

import { get } from "./api.js";
import { element, render } from "./dom.js";
import { applyTheme } from "./shell/theme.js";
import { cell, note, row, table } from "./widgets/layout.js";

const FIELD_HEADINGS = ["Name", "Type", "Meaning"];

applyTheme();
const schema = await get("openapi.json");
render(
  document.getElementById("reference"),
  element("h1", {}, `${schema.info.title} API`),
  element("p", {}, schema.info.description, " ", element("a", { href: "api/v1/openapi.json" }, "OpenAPI schema")),
  Object.entries(schema.paths).map(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => route(`${method.toUpperCase()} ${path}`, operation)),
  ),
  element("h1", {}, "Types"),
  Object.entries(schema.components.schemas).map(([name, type]) => record(name, type)),
);

function route(title, { description, parameters = [], requestBody, responses }) {
  const answers = Object.entries(responses).map(([code, answer]) => field(code, bodyOf(answer), answer.description));
  const rows = [
    parameters.map((given) => field(given.name, given.schema, given.description, given.required)),
    requestBody && field("body", bodyOf(requestBody)),
    answers,
  ];
  return section(title, title, description, rows);
}

function record(name, { description, properties = {}, required = [] }) {
  const rows = Object.entries(properties).map(([key, type]) => field(key, type, type.description, required.includes(key)));
  return section(name, name, description, rows);
}

function section(id, title, description, rows) {
  const heading = element("h2", {}, title);
  return element("section", { class: "panel", id }, heading, description && note(description), table(FIELD_HEADINGS, rows, "text"));
}

function field(name, type, meaning, required = true) {
  return row(required ? name : `${name} (optional)`, [cell(type && describe(type)), cell(meaning)]);
}

function bodyOf({ content = {} }) {
  return Object.values(content)[0]?.schema;
}

function describe(type) {
  if (type.$ref) {
    const name = type.$ref.split("/").pop();
    return element("a", { href: `#${name}` }, name);
  }
  const choices = type.anyOf ?? type.oneOf;
  if (choices) return choices.map((choice, place) => [place > 0 && " or ", describe(choice)]);
  if (type.enum) return type.enum.join(" | ");
  if (type.items) return ["list of ", describe(type.items)];
  if (typeof type.additionalProperties === "object") return ["names to ", describe(type.additionalProperties)];
  return type.const ?? type.format ?? type.type;
}
