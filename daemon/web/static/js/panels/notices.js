import { element, fill } from "../dom.js";

export function showNotices({ state }) {
  const notices = [...new Set([...faults(state), ...state.warnings])];
  document.getElementById("notices").hidden = notices.length === 0;
  fill("notices", element("ul", {}, ...notices.map((text) => element("li", {}, text))));
}

/** One line a cause, since a lost server fails every tag in the same way. */
function faults(state) {
  const byCause = new Map();
  for (const [signal, cause] of Object.entries(state.faults)) {
    byCause.set(cause, [...(byCause.get(cause) ?? []), signal]);
  }
  return [...byCause].map(([cause, signals]) => {
    const which = signals.length > 4 ? `${signals.length} signals` : signals.join(", ");
    return `No reading for ${which}: ${cause}`;
  });
}
