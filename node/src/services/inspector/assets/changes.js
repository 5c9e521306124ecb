// The requests that changed an object's definitions, each with its diffs and a way to take it back.

import { arrange, fill, html } from "./dom.js";
import { count, several } from "./format.js";
import { highlight } from "./highlight.js";
import { ask } from "./link.js";
import { showFailure } from "./values.js";

/** @import {Failure, HistoryEntry, SlotChange} from "./protocol.js" */

const SIGNS = { added: "+", changed: "~", renamed: "~", removed: "−", kept: "=", same: " ", gap: " " };

export class Changes {
  element = html("ol", { class: "changes", "aria-label": "History", hidden: true });
  #target;
  #onUndo;
  /** @type {Map<number, Item>} */
  #items = new Map();

  /**
   * @param {() => string} target
   * @param {() => void} onUndo
   */
  constructor(target, onUndo) {
    this.#target = target;
    this.#onUndo = onUndo;
  }

  /** Reads the history again, if it is in sight. At first the latest entry is open. */
  async refresh() {
    if (this.element.hidden) return;
    /** @type {HistoryEntry[]} */
    let entries;
    try {
      entries = await ask({ ask: "history", target: this.#target() });
    } catch (failure) {
      this.#items.clear();
      fill(this.element, html("li", {}, showFailure(/** @type {Failure} */ (failure))));
      return;
    }
    const before = this.#items;
    this.#items = new Map();
    for (const entry of entries) {
      const item = before.get(entry.number) ?? new Item(entry, this.#target, this.#onUndo);
      if (before.size === 0 && entry === entries[0]) item.element.open = true;
      item.show(entry);
      this.#items.set(entry.number, item);
    }
    arrange(
      this.element,
      [...this.#items.values()].map((item) => item.row),
    );
    this.element.classList.add("loaded");
  }
}

class Item {
  #number;
  #target;
  #onUndo;
  #standing = html("span", { class: "note" });
  #body = html("div");
  #outcome = html("div", { role: "status" });
  #undoButton = html("button", { title: "Take back all of this change", click: () => this.#undo() }, "Undo");

  /**
   * @param {HistoryEntry} entry
   * @param {() => string} target
   * @param {() => void} onUndo
   */
  constructor({ number, time, who, from, message, changes }, target, onUndo) {
    this.#number = number;
    this.#target = target;
    this.#onUndo = onUndo;
    const what = message || changes.map(({ action, slot }) => `${SIGNS[action]} ${slot}`).join(", ");
    const summary = html("summary", {}, html("b", {}, `${number}`), html("span", { class: "what" }, what), this.#standing);
    const when = new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });
    const origin = html("span", { class: "note" }, `${when} · ${who}${from && ` from ${from}`}`);
    const bar = html("div", { class: "bar" }, origin, this.#undoButton);
    this.element = html("details", { toggle: () => this.#load() }, summary, this.#body, bar, this.#outcome);
    this.row = html("li", {}, this.element);
  }

  /** @param {HistoryEntry} entry */
  show({ undoes, undoneBy }) {
    const standing = [undoes && `undoes ${undoes}`, undoneBy && `undone by ${undoneBy}`];
    this.#standing.textContent = standing.filter(Boolean).join(", ");
    this.#undoButton.hidden = !!undoneBy;
    this.element.classList.toggle("undone", !!undoneBy);
  }

  async #load() {
    if (!this.element.open) return;
    try {
      /** @type {HistoryEntry} */
      const { changes, changeCount, stepCount } = await ask({ ask: "entry", target: this.#target(), number: this.#number });
      const more = changeCount - changes.length;
      fill(
        this.#body,
        ...changes.map(showChange),
        more > 0 && html("p", { class: "note" }, `and ${count(more)} more`),
        stepCount > 0 && html("p", { class: "note" }, `It ran ${several(stepCount, "step")}, which no undo reverses.`),
      );
    } catch (failure) {
      fill(this.#body, showFailure(/** @type {Failure} */ (failure)));
    }
  }

  async #undo() {
    this.element.querySelector("summary")?.focus();
    this.#undoButton.disabled = true;
    try {
      /** @type {SlotChange[]} */
      const kept = await ask({ ask: "undo", target: this.#target(), number: this.#number });
      const lines = kept.map(({ object, slot, note }) => `${object} ${slot} is kept: ${note}`);
      fill(this.#outcome, ...lines.map((line) => html("p", { class: "note" }, line)));
    } catch (failure) {
      fill(this.#outcome, showFailure(/** @type {Failure} */ (failure)));
    }
    this.#undoButton.disabled = false;
    this.#onUndo();
  }
}

/** @param {SlotChange} change */
function showChange({ object, slot, copies, diff }) {
  const reach = copies > 0 && html("span", { class: "note" }, ` and ${several(copies, "copy", "copies")}`);
  const lines = diff.map(([mark, text]) => html("pre", { class: mark, "data-sign": SIGNS[mark] }, highlight(text)));
  const caption = html("figcaption", {}, `${slot || "cells and annotation"} `, html("span", { class: "note" }, `of ${object}`), reach);
  return html("figure", { class: "diff" }, caption, ...lines);
}
