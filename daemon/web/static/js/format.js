// Numbers and units as an operator reads them.

export const UNKNOWN = "–";

const UNIT_SIGNS = new Map([["degC", "°C"], ["degF", "°F"]]);
const styles = new Map();

export const unit = (text) => UNIT_SIGNS.get(text) ?? text ?? "";
export const withUnit = (text, name) => (text === UNKNOWN || !name ? text : `${text}\u00a0${unit(name)}`);
export const perHour = (currency) => (currency ? `${currency}/h` : "per hour");
export const sentence = (text) => `${text}${/[.?!]$/.test(text) ? "" : "."}`;
export const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const onOrOff = (value) => (value == null ? UNKNOWN : value > 0.5 ? "on" : "off");

/** About three significant digits of `scale`, so that the numbers in one row line up. */
export function quantity(value, scale = value) {
  const size = Math.abs(scale);
  return fixed(value, size >= 200 ? 0 : size >= 10 ? 1 : size >= 0.5 || size < 1e-6 ? 2 : size >= 0.05 ? 3 : 4);
}

export const money = (value) => fixed(value, Math.abs(value) >= 100 || value === 0 ? 0 : Math.abs(value) >= 10 ? 1 : 2);
/** Whether an amount is a gain once it is rounded for the screen. */
export const isGain = (value) => value >= 0.005;
export const percent = (share, decimals = 1) => (share == null ? UNKNOWN : `${fixed(100 * share, decimals)}%`);
export const signed = (text) => (/[1-9]/.test(text) && !text.startsWith("−") ? `+${text}` : text);

/** Money for each unit of a bus's content: "USD/MWh" for MW, "USD/t" for t/h. */
export function priceUnit(currency, flowUnit) {
  const amount = flowUnit.endsWith("/h") ? flowUnit.slice(0, -2) : /W$/.test(flowUnit) ? `${flowUnit}h` : `(${flowUnit}·h)`;
  if (!flowUnit) return currency;
  return currency ? `${currency}/${amount}` : `per ${amount}`;
}

export function signalValue(signal, value, scale) {
  if (signal.role === "on") return onOrOff(value);
  if (signal.role === "available") return value == null ? UNKNOWN : value ? "available" : "unavailable";
  return withUnit(quantity(value, scale ?? value), signal.unit);
}

export function duration(seconds) {
  if (seconds == null) return UNKNOWN;
  if (seconds < 120) return `${Math.round(seconds)}\u00a0s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)}\u00a0min`;
  return seconds < 72 * 3600 ? `${fixed(seconds / 3600, 1)}\u00a0h` : `${fixed(seconds / 86400, 1)}\u00a0days`;
}

export function fixed(value, decimals) {
  if (value == null) return UNKNOWN;
  if (!styles.has(decimals)) {
    styles.set(decimals, new Intl.NumberFormat("en-GB", { minimumFractionDigits: decimals, maximumFractionDigits: decimals }));
  }
  const text = styles.get(decimals).format(Math.abs(value));
  return value < 0 && /[1-9]/.test(text) ? `−${text}` : text;
}
