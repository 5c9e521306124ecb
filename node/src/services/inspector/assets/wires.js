// Draws a line from each slot that was followed, and from each parent slot, to the outliner that it means.

import { identity, paint } from "./directory.js";
import { byId, fill, svg } from "./dom.js";

/** @import {Outliner} from "./outliner.js" */

/** @param {Outliner[]} outliners */
export function drawWires(outliners) {
  const canvas = byId("wires");
  const corner = canvas.getBoundingClientRect();
  const open = new Map(outliners.map((outliner) => [identity(outliner.target), outliner]));
  const wires = [];
  for (const from of outliners) {
    for (const row of from.rows) {
      const { value, isParent } = row.entry;
      const to = value?.target ? open.get(identity(value.target)) : undefined;
      row.element.classList.toggle("open", !!to);
      if (!to || to === from || !(isParent || to.opener?.outliner === from)) continue;

      const start = row.button.getBoundingClientRect();
      const list = /** @type {Element} */ (row.element.parentElement).getBoundingClientRect();
      const card = from.element.getBoundingClientRect();
      const end = to.head.getBoundingClientRect();
      // A line back to an earlier column would cross everything between.
      if (end.left < card.left) continue;
      const isAhead = end.left > card.right;
      const x1 = card.right - corner.left;
      const y1 = Math.min(Math.max(start.top + start.height / 2, list.top), list.bottom) - corner.top;
      const x2 = (isAhead ? end.left - 2 : end.right + 2) - corner.left;
      const y2 = end.top + end.height / 2 - corner.top;
      const way = isAhead ? -1 : 1;
      const line = `M${x1} ${y1}C${x1 + 32} ${y1} ${x2 + way * 36} ${y2} ${x2 + way * 6} ${y2}`;
      const arrow = `M${x2} ${y2}l${way * 8} -4.5v9z`;
      const parts = [svg("path", { class: "line", d: line }), svg("path", { class: "arrow", d: arrow })];
      wires.push(paint(svg("g", { class: isParent && "inherits" }, ...parts), to.node));
    }
  }
  fill(canvas, ...wires);
}
