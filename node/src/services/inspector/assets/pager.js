// Moves through a long object a page at a time.

import { html } from "./dom.js";
import { count } from "./format.js";

export const PAGE = 100;

export class Pager {
  first = 0;
  #total = Infinity;
  #onTurn;
  #range = html("span");
  #back = html("button", { "aria-label": "Previous page", click: () => this.turnTo(this.first - PAGE) }, "‹");
  #next = html("button", { "aria-label": "Next page", click: () => this.turnTo(this.first + PAGE) }, "›");
  /** @type {HTMLInputElement} */
  #index = html("input", {
    type: "number",
    min: 0,
    "aria-label": "First index shown",
    change: () => this.turnTo(Math.trunc(this.#index.valueAsNumber) || 0),
  });
  element = html("nav", { class: "pager", hidden: true }, this.#back, this.#index, this.#range, this.#next);

  /** @param {() => void} onTurn */
  constructor(onTurn) {
    this.#onTurn = onTurn;
  }

  /** @param {number} first */
  turnTo(first) {
    this.first = Math.max(0, Math.min(first, this.#total - 1, Number.MAX_SAFE_INTEGER));
    this.#index.valueAsNumber = this.first;
    this.#onTurn();
  }

  /** @param {number} total Infinity if there is more, but it is not known how much. */
  show(total) {
    this.#total = total;
    // The object has shrunk from under this page.
    if (this.first > 0 && this.first >= total) this.turnTo(total - PAGE);
    const end = Math.min(this.first + PAGE, total);
    this.element.hidden = this.first === 0 && total <= PAGE;
    if (document.activeElement !== this.#index) this.#index.valueAsNumber = this.first;
    this.#range.textContent = `to ${count(end - 1)}${total === Infinity ? "" : ` of ${count(total)}`}`;
    this.#back.disabled = this.first === 0;
    this.#next.disabled = end >= total;
  }
}
