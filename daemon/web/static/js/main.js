import { element, render } from "./dom.js";
import { follow, picture, watch } from "./feed.js";
import { actionLog } from "./screens/action-log.js";
import { health } from "./screens/health.js";
import { savings } from "./screens/history/savings.js";
import { trends } from "./screens/history/trends.js";
import { overview } from "./screens/overview/overview.js";
import { diagram } from "./screens/plant/plant.js";
import { schedule } from "./screens/schedule.js";
import { whatIf } from "./screens/what-if.js";
import { showHeader } from "./shell/header.js";
import { signInForm } from "./shell/sign-in.js";
import { showStatus } from "./shell/status.js";
import { applyTheme } from "./shell/theme.js";
import { problem } from "./widgets/layout.js";

// A screen has an `id`, a `title`, perhaps a `topic` of the API to follow, and `open(root, query)`,
// which returns the function that shows each new picture.
const SCREENS = [overview, diagram, schedule, trends, savings, health, whatIf, actionLog];

const main = document.getElementById("main");
let screen = overview;
let opened = null; // { key, show }

function show(current) {
  showHeader(current, SCREENS, screen);
  showStatus(current);
  const key = current.signedOut ? "signed out" : `${location.hash} ${current.plant?.version}`;
  try {
    if (opened?.key !== key) opened = { key, show: open(current) };
    opened.show?.(current);
  } catch (error) {
    // What it showed last must not stay up as if it were current.
    opened = null;
    main.replaceChildren(problem("This screen cannot be shown. Reload the page."));
    throw error;
  }
}

function open(current) {
  const root = element("div", { class: current.signedOut ? null : `screen ${screen.id}` });
  main.firstChild?.dispatchEvent(new Event("close"));
  main.replaceChildren(root);
  if (current.signedOut) render(root, signInForm());
  return current.plant && screen.open(root, new URLSearchParams(location.hash.split("?")[1]));
}

function navigate() {
  screen = SCREENS.find(({ id }) => location.hash.split("?")[0] === `#${id}`) ?? overview;
  follow(screen.topic);
}

function jumpByDigit(event) {
  const chosen = SCREENS[event.key - 1];
  const isTyping = event.target.closest("input, select, textarea, dialog");
  if (chosen && !isTyping && !event.ctrlKey && !event.altKey && !event.metaKey) location.hash = chosen.id;
}

applyTheme();
navigate();
watch(show);
show(picture());
addEventListener("hashchange", navigate);
addEventListener("keydown", jumpByDigit);
addEventListener("themechange", () => show(picture()));
