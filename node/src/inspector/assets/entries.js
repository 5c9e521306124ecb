// What an outliner lists for one page of a description.

import { count } from "./format.js";

/** @import {Description, Slot} from "./protocol.js" */
/** @import {Entry} from "./row.js" */

/**
 * @param {Slot} slot
 * @returns {Entry}
 */
function slotEntry({ name, kind, value, source, annotation, isParent, isStandard }) {
  const contents = kind === "method" ? { source } : { value };
  const sign = kind === "assignable" ? "<-" : "=";
  return { key: `slot ${name}`, name, sign, annotation, isParent, isStandard, ...contents };
}

/**
 * Parents, then the user's slots before the standard ones with data before methods, then elements.
 * @param {Description} description
 * @param {number} first
 * @returns {Entry[]}
 */
export function slotEntries({ slots, elements }, first) {
  const rank = (/** @type {Slot} */ slot) => (slot.isParent ? 0 : 1 + 2 * +slot.isStandard + +!!slot.source);
  return [
    ...slots.toSorted((a, b) => rank(a) - rank(b)).map(slotEntry),
    ...elements.map((value, at) => ({ key: `element ${first + at}`, name: count(first + at), value })),
  ];
}

/**
 * The chain in the order that lookup visits it.
 * @param {Description} description
 * @param {number} first
 * @returns {Entry[]}
 */
export function cellEntries({ cells, slots, label }, first) {
  const methods = new Set(slots.filter((slot) => slot.kind === "method").map((slot) => slot.name));
  const parents = slots.filter((slot) => slot.isParent).map((slot) => `${slot.name}*`);
  const chain = cells.map(({ kind, name, value }, at) => {
    const key = `cell ${first + at}`;
    if (kind === "parents") return { key, tag: kind, name: parents.join(" "), isStandard: true };
    if (kind !== "own") return { key, tag: kind, name, value };
    const hasValue = !methods.has(name) && !name.endsWith(":");
    return { key, name, isStandard: true, ...(hasValue ? { tag: "slot", value } : { tag: "function" }) };
  });
  return first === 0 ? [{ key: "head", tag: "head", name: label, isStandard: true }, ...chain] : chain;
}
