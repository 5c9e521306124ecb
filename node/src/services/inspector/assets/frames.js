// One frame of a workflow or of an error record: its source, its receiver and its locals.

import { html } from "./dom.js";
import { highlight } from "./highlight.js";

/** @import {Frame} from "./protocol.js" */

/** The labels of numbers, strings and the like, which say all there is to see. */
const PLAIN = /^(['\d-]|(nil|true|false|nan|inf)$)/;

/**
 * @param {Frame} frame
 * @param {(name: string) => unknown} [open] Shows the object that `self` or a local holds.
 */
export function showFrame({ place, isLibrary, lines, firstLine, line, receiver, locals }, open) {
  const source = lines.map((text, index) =>
    html("pre", { "data-line": firstLine + index, "aria-current": firstLine + index === line && "step" }, highlight(text)),
  );
  const variables = [["self", receiver], ...locals].flatMap(([name, label]) => [
    html("dt", {}, name),
    html("dd", {}, open && !PLAIN.test(label) ? html("button", { click: () => open(name) }, label) : label),
  ]);
  return html("details", { open: !isLibrary }, html("summary", {}, place), ...source, html("dl", {}, ...variables));
}
