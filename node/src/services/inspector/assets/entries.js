// What an outliner lists for one page of a description.

import { PAGE } from "./pager.js";

/** @import {Description, Slot, Value} from "./protocol.js" */
/** @import {Entry} from "./row.js" */

/**
 * @param {Slot} slot
 * @returns {Entry}
 */
function slotEntry({ name, kind, value, source, annotation, isParent, isStandard }) {
  const contents = kind === "method" ? { source } : { value };
  const sign = kind === "assignable" ? "<-" : "=";
  return {
    key: `slot ${name}`,
    role: isParent ? "parent" : "slot",
    name,
    sign,
    annotation,
    isParent,
    isStandard,
    ...contents,
  };
}

/**
 * @param {number} index
 * @param {Value} value
 * @returns {Entry}
 */
function elementEntry(index, value) {
  return { key: `element ${index}`, role: "element", name: `${index}`, value };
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
    ...elements.map((value, at) => elementEntry(first + at, value)),
  ];
}

/**
 * The chain in the order that lookup visits it.
 * @param {Description} description
 * @param {number} first
 * @returns {Entry[]}
 */
export function cellEntries({ cells, slots, slotCount, label }, first) {
  // One page of a longer object may not have all the parent slots.
  const parents = slots.filter((slot) => slot.isParent && slotCount <= PAGE).map((slot) => `${slot.name}*`);
  /** @type {Entry[]} */
  const chain = cells.map(({ kind, name, value }, at) => {
    const key = `cell ${first + at}`;
    if (kind === "parents") return { key, role: "cell", tag: kind, name: parents.join(" ") };
    if (kind !== "own") return { key, role: "injected", tag: kind, name, sign: name && "=", value };
    if (!value.target && value.label === "a method") return { key, role: "cell", tag: "function", name };
    return { key, role: "cell", tag: "slot", name, sign: "=", value };
  });
  return first === 0 ? [{ key: "head", role: "cell", tag: "head", name: label }, ...chain] : chain;
}
