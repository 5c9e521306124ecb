// Draws the nodes in a ring, with their links, latencies and locks.

import { paint } from "./directory.js";
import { byId, fill, svg } from "./dom.js";
import { duration } from "./format.js";

/** @import {Member, Network} from "./survey.js" */

/** With more nodes than this, only the home node's links carry their latency; with twice as many, none does. */
const FEW = 4;

/**
 * @param {Network} network
 * @param {(member: Member) => void} open
 */
export function drawMap({ members, edges }, open) {
  const { length } = members;
  const radius = length <= FEW ? 19 : Math.max(4, Math.min(15, 170 / length));
  const place = (/** @type {Member} */ member) => {
    const angle = 2 * Math.PI * (members.indexOf(member) / length - (length === 2 ? 0.5 : 0.25));
    if (length === 1) return { x: 140, y: 110 };
    if (length === 3) return { x: 140 + 100 * Math.cos(angle), y: 137 + 85 * Math.sin(angle) };
    return { x: 140 + 92 * Math.cos(angle), y: 115 + 72 * Math.sin(angle) };
  };

  const lines = edges.map(({ from, to, isLinked }) => {
    const [a, b] = [place(from), place(to)];
    return svg("line", { class: !isLinked && "down", x1: a.x, y1: a.y, x2: b.x, y2: b.y });
  });

  const isLabelled = (/** @type {Member} */ from) =>
    length <= FEW || (length <= 2 * FEW && from === members[0]);
  const latencies = edges.map(({ from, to, isLinked, latencyMillis }) => {
    if (!isLabelled(from) || (isLinked && !latencyMillis)) return undefined;
    const [a, b] = [place(from), place(to)];
    // Off the middle, where the diagonals of a square would put two labels on one spot.
    const part = length > 3 ? 0.62 : 0.5;
    const at = { x: a.x + (b.x - a.x) * part, y: a.y + (b.y - a.y) * part };
    return svg(
      "text",
      { class: isLinked ? "latency" : "latency down", ...at },
      isLinked ? duration(latencyMillis) : "no link",
    );
  });

  const discs = members.map((member) => {
    const { x, y } = place(member);
    const name = [...member.name];
    const locks = member.status?.lockCount ?? 0;
    const disc = svg(
      "g",
      {
        class: member.isUp ? "member" : "member down",
        transform: `translate(${x} ${y})`,
        // The map may be drawn again before the release, so it cannot wait for a click.
        mousedown: (/** @type {MouseEvent} */ event) => {
          if (event.button !== 0) return;
          event.preventDefault();
          open(member);
        },
      },
      svg("title", {}, member.name),
      member === members[0] && svg("circle", { class: "home", r: radius + 4 }),
      svg("circle", { class: "disc", r: radius }),
      radius > 10 && svg("text", { class: "initial" }, name[0]),
      length <= 3 * FEW &&
        svg(
          "text",
          { y: (y < 100 ? -1 : 1) * (radius + 15) },
          name.length > 12 ? `${name.slice(0, 11).join("")}…` : member.name,
        ),
      locks > 0 && padlock(radius * 0.85),
    );
    return paint(disc, member.name);
  });
  fill(byId("map"), ...lines, ...latencies, ...discs);
}

/** @param {number} offset */
function padlock(offset) {
  return svg(
    "g",
    { class: "padlock", transform: `translate(${offset} ${-offset})` },
    svg("circle", { r: 9 }),
    svg("path", { d: "M-2.3-1v-1.5a2.3 2.3 0 0 1 4.6 0v1.5M-3-0.5h6v4h-6z" }),
  );
}
