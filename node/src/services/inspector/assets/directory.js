// The nodes that the page has heard of, and the colour of each.

import { html } from "./dom.js";

/** Hues that are easy to tell apart. Later nodes step round the circle by the golden angle. */
const HUES = [258, 160, 55, 320, 205, 115];

/** @type {Map<string, {name: string, address: string}>} */
const nodes = new Map();
/** @type {Map<string, number>} */
const hues = new Map();

/** @param {{id: string, name: string, address?: string}} node */
export function learn({ id, name, address = "" }) {
  // The latest goes last, so that a URL means the node that is there now.
  nodes.delete(id);
  nodes.set(id, { name, address });
  hueOf(name);
}

/** @param {string} name */
function hueOf(name) {
  if (!hues.has(name)) hues.set(name, HUES[hues.size] ?? (hues.size * 137.5) % 360);
  return hues.get(name);
}

/** @param {string} id */
export const lobbyOf = (id) => `${id}/0`;

/** @param {string} target */
const parseUrl = (target) => target.match(/^\/\/([^/]*)\/?(.*)$/)?.slice(1);

/**
 * One name for an object, whether it was reached by reference or through a connected slot.
 * @param {string} target
 */
export function identity(target) {
  const url = parseUrl(target);
  if (!url) return target;
  const found = [...nodes].findLast(([, node]) => node.address === url[0] || node.name === url[1]);
  return found ? lobbyOf(found[0]) : target;
}

/**
 * The name of the node where an object lives, or "" if that is not known.
 * @param {string} target
 */
export function homeOf(target) {
  return nodes.get(identity(target).split("/")[0])?.name ?? parseUrl(target)?.findLast(Boolean) ?? "";
}

/**
 * Gives an element a node's colour.
 * @template {HTMLElement | SVGElement} E
 * @param {E} element
 * @param {string} name
 */
export function paint(element, name) {
  element.classList.add("painted");
  element.style.setProperty("--hue", `${name ? hueOf(name) : 0}`);
  element.style.setProperty("--chroma", name ? "1" : "0");
  return element;
}

/** @param {string} name */
export const badge = (name) => paint(html("span", { class: "badge" }, name || "elsewhere"), name);
