import { keepDialogCurrent } from "./actions/dialogs.js";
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
import { library } from "./widgets/chart.js";
import { problem } from "./widgets/layout.js";

// A screen has an `id`, a `title`, perhaps a `topic` of the API to follow with its `query`, and `open(root, query)`,
// which returns the function that shows each new picture.
const SCREENS = [overview, diagram, schedule, trends, savings, health, whatIf, actionLog];

const CHARTS_AFTER_MS = 4000;

const main = document.getElementById("main");
let route = ""; // the address as last acted on; `location.hash` changes before its event comes
let screen = overview;
let opened = null; // { key, show }

function show(current) {
  showHeader(current, SCREENS, screen);
  showStatus(current);
  keepDialogCurrent(current);
  const key = current.signedOut ? "signed out" : `${route} ${current.plant?.version}`;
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
  return current.plant && screen.open(root, new URLSearchParams(route.split("?")[1]));
}

function navigate() {
  route = location.hash;
  screen = SCREENS.find(({ id }) => route.split("?")[0] === `#${id}`) ?? overview;
  follow(screen.topic, screen.query);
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
// Ahead of need, so that history opens at once. If it fails, the screen that needs it tries again.
setTimeout(() => library().catch(() => {}), CHARTS_AFTER_MS);
addEventListener("hashchange", navigate);
addEventListener("keydown", jumpByDigit);
for (const change of ["themechange", "redraw"]) addEventListener(change, () => show(picture()));
addEventListener("areachange", () => follow(screen.topic, screen.query));
