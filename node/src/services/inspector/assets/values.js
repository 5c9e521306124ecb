// How values and failures are shown.

import { badge, homeOf, paint } from "./directory.js";
import { html } from "./dom.js";
import { several } from "./format.js";

/** @import {Failure, Value} from "./protocol.js" */

/**
 * @param {Value} value
 * @param {string} here An object that lives on another node than this is given that node's name.
 */
export function showValue({ label, kind, target }, here) {
  const text = html("span", { class: `label ${kind}` }, label);
  if (!target) return html("span", { class: "value" }, text);
  const home = homeOf(target);
  const port = html("span", { class: "port" });
  return paint(
    html("span", { class: "value", "data-target": target }, text, home !== here && badge(home), port),
    home,
  );
}

/**
 * Marks what the carets point at, so that a long line can wrap.
 * @param {string} excerpt A place, a line of source and a line of carets.
 */
function showExcerpt(excerpt) {
  const [place, line = "", carets = ""] = excerpt.split("\n");
  const [start, end] = [carets.indexOf("^"), carets.length];
  // Carets count columns, which are characters only in plain text.
  if (start < 0 || /[^ -~…]/.test(line.slice(0, end))) return html("pre", { class: "columns" }, excerpt);
  const before = line.slice(line.indexOf("|") + 1, start).trimStart();
  const mark = html("mark", {}, line.slice(start, end) || " ");
  return html("pre", {}, html("span", { class: "note" }, `${place}  `), before, mark, line.slice(end));
}

/** @param {Failure} failure */
export function showFailure({ kind, message, node, excerpt, trace = [] }) {
  const words = message.split(/`([^`]+)`/).map((part, index) => (index % 2 ? html("code", {}, part) : part));
  const frames = html("pre", { class: "columns" }, trace.join("\n"));
  return html(
    "div",
    { class: "failure", role: "alert" },
    html("p", {}, html("strong", {}, `error (${kind})`), " ", ...words, " ", !!node && badge(node)),
    !!excerpt && showExcerpt(excerpt),
    trace.length > 0 &&
      html("details", {}, html("summary", {}, `Trace of ${several(trace.length, "frame")}`), frames),
  );
}
