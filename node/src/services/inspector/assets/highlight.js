// Self source in colour. It is looser than the node's lexer, since it must cope with half-typed text.

import { html } from "./dom.js";

const TOKEN = new RegExp(
  [
    /(?<comment>"(?:[^"\\]|\\.?)*"?)/,
    /(?<string>'(?:[^'\\]|\\.?)*'?)/,
    /(?<number>\d+(?:[rR]\w+|(?:\.\d+)?(?:[eE][+-]?\d+)?))/,
    /(?<primitive>_[A-Z]\w*:?)/,
    /(?<constant>(?:self|resend|nil|true|false)(?![\w:])|\^)/,
    /(?<keyword>[A-Za-z_]\w*:)/,
    /(?<bracket>[()[\]{}|])/,
    /\w+|\s+|./,
  ]
    .map((pattern) => pattern.source)
    .join("|"),
  "gs",
);

/** Colouring a longer text at each key press would make typing lag. */
const MOST_COLOURED = 20_000;

/** @param {string} source */
function tokens(source) {
  return [...source.matchAll(TOKEN)].map((match) => ({
    text: match[0],
    kind: Object.entries(match.groups ?? {}).find(([, text]) => text)?.[0],
  }));
}

/** @param {string} source */
export function highlight(source) {
  const fragment = new DocumentFragment();
  for (const { text, kind } of tokens(source.slice(0, MOST_COLOURED))) {
    fragment.append(kind ? html("span", { class: kind }, text) : text);
  }
  fragment.append(source.slice(MOST_COLOURED));
  return fragment;
}

/** @param {string} source */
export function hasOpenBracket(source) {
  const brackets = tokens(source).filter(({ kind }) => kind === "bracket");
  const among = (/** @type {string} */ set) => brackets.filter(({ text }) => set.includes(text)).length;
  return among("([{") > among(")]}");
}
