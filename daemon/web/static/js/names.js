// The plant's own words for the names in its file. A name that has left the plant stands for itself.
import { element } from "./dom.js";

const indexes = new WeakMap();

export function signalNamed(plant, name) {
  if (!indexes.has(plant)) indexes.set(plant, new Map(plant.signals.map((signal) => [signal.name, signal])));
  return indexes.get(plant).get(name);
}

export const signalLabel = (plant, name) => signalNamed(plant, name)?.label ?? name;
export const partLabel = (plant, name) => plant.parts[name]?.label ?? name;
export const busLabel = (plant, name) => plant.buses[name]?.label ?? name;

/** The label, with the control system's tag name on pointing at it. */
export const signalName = (plant, name) => element("span", { title: signalNamed(plant, name)?.tag }, signalLabel(plant, name));

/** The tag name in small print, unless it only repeats the signal's name. */
export function tagName(plant, name) {
  const tag = signalNamed(plant, name)?.tag;
  return tag && tag !== name && element("small", { class: "tag" }, tag);
}

/** For a list to choose from, where there is nothing to point at. */
export function labelAndTag(plant, name) {
  const { tag, label = name } = signalNamed(plant, name) ?? {};
  return tag && tag !== name ? `${label} (${tag})` : label;
}
