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
  return paint(html("span", { class: "value", "data-target": target }, text, home !== here && badge(home), port), home);
}

/** @param {Failure} failure */
export function showFailure({ kind, message, node, excerpt, trace = [] }) {
  const frames = html("pre", {}, trace.join("\n"));
  return html(
    "div",
    { class: "failure", role: "alert" },
    html("p", {}, html("strong", {}, `error (${kind})`), " ", message, " ", !!node && badge(node)),
    !!excerpt && html("pre", {}, excerpt),
    trace.length > 0 && html("details", {}, html("summary", {}, `Trace of ${several(trace.length, "frame")}`), frames),
  );
}
