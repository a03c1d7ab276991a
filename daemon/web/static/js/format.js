// Numbers, times and units as an operator reads them.

export const UNKNOWN = "–";

const UNIT_SIGNS = new Map([["degC", "°C"], ["degF", "°F"]]);

export const unit = (text) => UNIT_SIGNS.get(text) ?? text;
export const perHour = (currency) => (currency ? `${currency}/h` : "per hour");

/** Three or four significant digits of `scale`, so that the numbers in one row line up. */
export function quantity(value, scale = value) {
  const size = Math.abs(scale);
  return fixed(value, size >= 1000 ? 0 : size >= 100 ? 1 : size >= 1 || size < 1e-6 ? 2 : 3);
}

export const money = (value) => fixed(value, Math.abs(value) >= 100 ? 0 : 2);

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${fixed(seconds / 3600, 1)} h`;
}

export function plantTime(time, timeZone) {
  const style = { timeStyle: "long", hourCycle: "h23" };
  try {
    return new Date(time).toLocaleTimeString("en-GB", { ...style, timeZone });
  } catch {
    // An old browser may not know the zone. The text names the one it shows.
    return new Date(time).toLocaleTimeString("en-GB", { ...style, timeZone: "UTC" });
  }
}

function fixed(value, decimals) {
  if (value == null) return UNKNOWN;
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  const text = Math.abs(value).toLocaleString("en-GB", digits);
  return value < 0 && /[1-9]/.test(text) ? `−${text}` : text;
}
