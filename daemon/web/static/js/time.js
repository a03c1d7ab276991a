// Times on the plant's clock, whatever the browser's own zone.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const clocks = new Map();

/** "2026-03-01T08:30:00", which the charts, the time fields and the API all read as plant time. */
export const wallTime = (time, zone) => clockIn(zone).format(new Date(time)).replace(" ", "T");

export const timeOfDay = (time, zone) => wallTime(time, zone).slice(11, 16);
export const exactTime = (time, zone) => wallTime(time, zone).slice(11, 19);
export const monthOf = (time, zone) => MONTHS[wallTime(time, zone).slice(5, 7) - 1];
export const yearOf = (time, zone) => wallTime(time, zone).slice(0, 4);
export const dayOf = (time, zone) => `${Number(wallTime(time, zone).slice(8, 10))} ${monthOf(time, zone)}`;

/** With its year, unless that is the present one. */
export const dateOf = (time, zone, now) => (yearOf(time, zone) === yearOf(now ?? Date.now(), zone) ? dayOf(time, zone) : `${dayOf(time, zone)} ${yearOf(time, zone)}`);

/** With its date, unless that is today's. */
export function moment(time, { plant, now }) {
  const zone = plant.timezone;
  const isToday = now != null && wallTime(time, zone).slice(0, 10) === wallTime(now, zone).slice(0, 10);
  return isToday ? timeOfDay(time, zone) : `${dateOf(time, zone, now)} ${timeOfDay(time, zone)}`;
}

export const zoneName = (zone) => clockIn(zone).resolvedOptions().timeZone;

function clockIn(zone) {
  if (!clocks.has(zone)) {
    // Swedish dates are written as ISO 8601 writes them.
    const clock = (timeZone) => new Intl.DateTimeFormat("sv-SE", { dateStyle: "short", timeStyle: "medium", timeZone });
    try {
      clocks.set(zone, clock(zone));
    } catch {
      // An old browser may not know the zone. The header names the one that is shown.
      clocks.set(zone, clock("UTC"));
    }
  }
  return clocks.get(zone);
}
