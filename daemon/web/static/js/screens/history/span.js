// The span of time that a history screen shows: one that ends now and moves with it, or two fixed times.

import { element, render } from "../../dom.js";
import { picture } from "../../feed.js";
import { theme } from "../../shell/theme.js";
import { wallTime } from "../../time.js";
import { choice } from "../../widgets/layout.js";

const MOST_REDRAWS_A_SPAN = 1000;
const LEAST_PAUSE_MS = 5000;

export class Span {
  /** Each of `presets` is [label, from]: `from` gives the span's start, as plant time, from the present. `query` is what `keep` last put in the address. */
  constructor(presets, usual, onChange, query) {
    Object.assign(this, { presets: new Map(presets), onChange, drawn: null, fixed: [query.get("from"), query.get("to")] });
    const isFixed = this.fixed.every((end) => !Number.isNaN(Date.parse(`${end}Z`)));
    this.chosen = isFixed ? null : this.presets.has(query.get("span")) ? query.get("span") : usual;
    this.buttons = element("div", {});
    const input = (label) => element("input", { type: "datetime-local", "aria-label": label, onchange: () => this.typed() });
    this.inputs = [input("From"), input("To")];
    this.controls = [this.buttons, this.inputs[0], element("span", {}, "to"), this.inputs[1]];
    this.showButtons();
  }

  /** Its two ends as plant time, and the query that asks for it. */
  current() {
    const { now = Date.now(), plant } = picture();
    const range = this.chosen ? [this.presets.get(this.chosen)(now, plant.timezone), wallTime(now, plant.timezone)] : this.fixed;
    for (const [place, input] of this.inputs.entries()) {
      if (!this.inputs.includes(document.activeElement)) input.value = range[place].slice(0, 16);
    }
    const length = Date.parse(`${range[1]}Z`) - Date.parse(`${range[0]}Z`);
    this.drawn = { now, length, theme: theme() };
    return { range, length, query: [["start", range[0]], ...(this.chosen ? [] : [["end", range[1]]])] };
  }

  /** Puts the span and the screen's other choices in the address, so that a reload or a bookmark keeps them. */
  keep(screen, others) {
    const own = this.chosen ? [["span", this.chosen]] : [["from", this.fixed[0]], ["to", this.fixed[1]]];
    const query = new URLSearchParams([...others, ...own]);
    if (location.hash.startsWith(`#${screen}`)) history.replaceState(null, "", `#${screen}?${query}`);
    return query;
  }

  isDue({ now, connected }) {
    if (!connected) return false;
    if (this.drawn?.theme !== theme()) return true;
    return Boolean(this.chosen) && now - this.drawn.now > Math.max(this.drawn.length / MOST_REDRAWS_A_SPAN, LEAST_PAUSE_MS);
  }

  /** After a failure, so that it is tried again. */
  forget() {
    this.drawn = { ...this.drawn, length: 0 };
  }

  fix(...ends) {
    this.fixed = ends.map((end) => `${end.replace(" ", "T")}${"0000-00-00T00:00:00".slice(end.length)}`.slice(0, 19));
    this.choose(null);
  }

  typed() {
    const ends = this.inputs.map((input) => input.value);
    if (ends.every((end) => end > "1971")) this.fix(...ends);
  }

  choose(label) {
    this.chosen = label;
    this.showButtons();
    this.onChange();
  }

  showButtons() {
    render(this.buttons, choice("Span", [...this.presets.keys()].map((label) => [label, label]), this.chosen, (label) => this.choose(label)));
  }
}

export const ago = (milliseconds) => (now, zone) => wallTime(now - milliseconds, zone);
