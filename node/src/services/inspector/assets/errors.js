// Each node's error records: how many it has, their list, and one's frames, whose objects can be opened.

import { badge, lobbyOf, paint } from "./directory.js";
import { byId, fill, html, update } from "./dom.js";
import { count, several } from "./format.js";
import { showFrame } from "./frames.js";
import { ask } from "./link.js";
import { showFailure } from "./values.js";

/** @import {ErrorRecord, Failure} from "./protocol.js" */
/** @import {Member} from "./survey.js" */
/** @typedef {(target: string, name: string) => unknown} Opener */

const dialog = /** @type {HTMLDialogElement} */ (byId("error-dialog"));
/** The lobby of the node that is shown, and the number of the record. */
let target = "";
let chosen = 0;
/** @type {Opener} */
let openObject = () => {};

const when = (/** @type {number} */ millis) => new Date(millis).toLocaleString();

/**
 * @param {Member[]} members
 * @param {Opener} opener
 */
export function listErrors(members, opener) {
  openObject = opener;
  const rows = members.map(({ id, name, status }) => ({ id, name, records: status?.errorRecords ?? 0 }));
  update("errors", rows.filter(({ records }) => records > 0), (rows) => [
    ...rows.map(({ id, name, records }) => {
      const number = html("span", { class: "recorded" }, several(records, "record"));
      return paint(html("li", {}, html("button", { click: () => open(id, name) }, badge(name), number)), name);
    }),
    rows.length === 0 && html("li", { class: "note" }, "There are none."),
  ]);
}

/**
 * @param {string} id
 * @param {string} name
 */
function open(id, name) {
  target = lobbyOf(id);
  byId("error-title").textContent = `Errors on ${name}`;
  update("error-records", null, () => []);
  dialog.showModal();
  choose(0);
}

/**
 * Asks for a record once, so that it stays still to be read while like errors go on.
 * @param {number} number
 */
async function choose(number) {
  const asked = target;
  chosen = number;
  fill(byId("error-outcome"));
  fill(byId("error"));
  refreshErrors();
  const record = number && (await attempt({ ask: "error", target, number }));
  if (record && asked === target && number === chosen) fill(byId("error"), ...showRecord(record));
}

export async function refreshErrors() {
  const asked = target;
  /** @type {ErrorRecord[] | undefined} */
  const records = dialog.open ? await attempt({ ask: "errors", target }) : undefined;
  if (!records || asked !== target) return;
  if (!chosen && records.length > 0) choose(records[0].number);
  // By number, since an order by time would move the rows under the pointer.
  records.sort((one, other) => other.number - one.number);
  update("error-records", { records, chosen }, () => [
    ...records.map(showRow),
    records.length === 0 && html("li", { class: "note" }, "There are none."),
  ]);
}

/** @param {Parameters<typeof ask>[0]} question */
function attempt(question) {
  return ask(question).catch((/** @type {Failure} */ failure) => void fill(byId("error-outcome"), showFailure(failure)));
}

/** @param {ErrorRecord} record */
function showRow({ number, count: times, last, kind, message, place }) {
  const button = html(
    "button",
    { "aria-current": number === chosen && "true", click: () => choose(number) },
    html("span", { class: "message" }, html("b", {}, `${number}. ${kind}`), ` ${message}`),
    html("code", {}, place),
    html("span", { class: "note" }, times === 1 ? when(last) : `${count(times)} times, last at ${when(last)}`),
  );
  return html("li", {}, button);
}

/** @param {ErrorRecord} record */
function showRecord(record) {
  const { number, count: times, first, origin, code, frames } = record;
  const history = times === 1 ? `In ${origin}, at ${when(first)}` : `Lately in ${origin}, and first at ${when(first)}`;
  const clear = () => attempt({ ask: "clear", target, number }).then((done) => done === null && choose(0));
  return [
    html("header", {}, html("h3", {}, `Record ${number}`), html("span", { class: "note" }, history), html("button", { click: clear }, "Clear")),
    showFailure(record),
    !!code && html("p", {}, "Its code is ", html("code", {}, code)),
    ...frames.map((frame, index) => showFrame(frame, (name) => openValue(number, index, name))),
  ];
}

/**
 * @param {number} number
 * @param {number} frame
 * @param {string} name
 */
async function openValue(number, frame, name) {
  const value = await attempt({ ask: "recorded", target, number, frame, local: name === "self" ? null : name });
  if (value?.target) {
    dialog.close();
    openObject(value.target, `${name} in error ${number}`);
  } else if (value) {
    fill(byId("error-outcome"), html("p", { class: "note" }, `The record no longer has an object as ${name}.`));
  }
}
