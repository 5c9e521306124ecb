// A few words about objects whose labels say nothing: a remote one, or one that is named after its slot.

import { count } from "./format.js";
import { ask } from "./link.js";

/** @import {Description} from "./protocol.js" */

const SLOTS_NAMED = 16;
const MOST_IN_FLIGHT = 8;
const FRESH_MILLIS = 15_000;

/** @typedef {{name: string, summary: string, due: number}} Glance */

/** @type {Map<string, Glance>} */
const glances = new Map();
let inFlight = 0;

/** Emits `change` when a glance has something new. */
export const glanceEvents = new EventTarget();

/** @param {string} label */
export const isAnonymous = (label) => /^an? /.test(label);

/**
 * `a list` or `a vector of 3`, or "" for an object of no family.
 * @param {Description} description
 */
export function familyOf({ kind, slots, elementCount }) {
  if (kind !== "object") return `a ${kind}${/ector$/.test(kind) ? ` of ${count(elementCount)}` : ""}`;
  const family = slots.find((slot) => slot.isParent)?.value.label.match(/^traits (\w+)$/)?.[1];
  if (!family || /lonable$|ddball$/.test(family)) return "";
  return `${/^[aeiou]/.test(family) ? "an" : "a"} ${family}`;
}

/** @param {Description} description */
function summarise(description) {
  const names = description.slots.filter((slot) => !slot.isParent).map((slot) => slot.name);
  if (description.slotCount > SLOTS_NAMED) names.push("…");
  return familyOf(description) || (names.length > 0 ? `(| ${names.join(". ")} |)` : "an object");
}

/**
 * The best label so far for an object in a slot. A better one may follow.
 * @param {string} target
 * @param {string} label
 * @param {string} slot
 */
export function labelIn(target, label, slot) {
  if (label !== slot && label !== "an object") return label;
  if (!glances.has(target)) {
    glances.set(target, { name: "", summary: "", due: 0 });
    queueMicrotask(look);
  }
  const { name, summary } = /** @type {Glance} */ (glances.get(target));
  return (name !== slot && name) || summary || label;
}

/**
 * Forgets what is no longer shown, and looks again at what has grown old.
 * @param {Set<string>} shown
 */
export function renewGlances(shown) {
  for (const target of glances.keys()) if (!shown.has(target)) glances.delete(target);
  look();
}

function look() {
  for (const [target, glance] of glances) {
    if (inFlight >= MOST_IN_FLIGHT) return;
    if (glance.due > performance.now()) continue;
    inFlight += 1;
    glance.due = Infinity;
    ask({ ask: "describe", target, first: 0, count: SLOTS_NAMED })
      .then((/** @type {Description} */ description) => {
        glance.name = isAnonymous(description.label) ? "" : description.label;
        glance.summary = summarise(description);
        glanceEvents.dispatchEvent(new Event("change"));
      })
      // The plain label stays. An outliner on the object will say what is wrong.
      .catch(() => {})
      .finally(() => {
        inFlight -= 1;
        glance.due = performance.now() + FRESH_MILLIS;
        look();
      });
  }
}
