// The rows of a table or an index, a page at a time and in the order of any index.

import { arrange, fill, html } from "./dom.js";
import { count, several } from "./format.js";
import { ask } from "./link.js";
import { Pager } from "./pager.js";
import { showValue } from "./values.js";

/** @import {Description, GridPage, Value} from "./protocol.js" */

/**
 * `table`, `index` or `indexPart` for an object that has rows, and otherwise "".
 * @param {Description} description
 */
export function gridKindOf({ label, slots }) {
  const isLibrarys = label === "table" || label.startsWith("traits ");
  const parent = slots.find((slot) => slot.isParent)?.value.label;
  return (!isLibrarys && parent?.match(/^traits (table|index|indexPart)$/)?.[1]) || "";
}

export class Grid {
  #onChange;
  #open;
  /** @type {string[]} */
  #order = [];
  #isReversed = false;
  #heading = "";
  /** @type {Map<string, HTMLElement>} */
  #lines = new Map();

  #pager = new Pager(() => this.#onChange());
  #orders = html("span", { role: "group", "aria-label": "Order" });
  #size = html("span", { class: "note" });
  #head = html("tr");
  #body = html("tbody");
  #sheet = html("div", { class: "sheet" }, html("table", {}, html("thead", {}, this.#head), this.#body));
  element = html(
    "section",
    { class: "grid", hidden: true },
    html("div", { class: "orders" }, this.#orders, this.#size),
    this.#sheet,
    this.#pager.element,
  );

  /**
   * @param {() => void} onChange It wants to be refreshed.
   * @param {(target: string, name: string) => void} open
   */
  constructor(onChange, open) {
    this.#onChange = () => {
      this.#sheet.scrollTop = 0;
      onChange();
    };
    this.#open = open;
  }

  get #query() {
    return { order: this.#order, isReversed: this.#isReversed, first: this.#pager.first };
  }

  /**
   * @param {string} target
   * @param {boolean} isTable
   * @param {string} node Where it lives.
   */
  async refresh(target, isTable, node) {
    const query = this.#query;
    /** @type {GridPage} */
    const page = await ask({ ask: "grid", target, isTable, ...query });
    if (JSON.stringify(query) !== JSON.stringify(this.#query)) return;
    this.#order = page.order;
    this.#size.textContent = several(page.size, "row");
    this.#showHeading(page, isTable ? "arrival" : "its order");
    this.#showLines(page, query.first, node);
    this.#pager.show(page.size);
  }

  /** @param {string[]} order To choose the present one again turns it round. */
  #sortBy(order) {
    this.#isReversed = `${order}` === `${this.#order}` && !this.#isReversed;
    this.#order = order;
    this.#pager.turnTo(0);
  }

  /**
   * @param {GridPage} page
   * @param {string} ownOrder
   */
  #showHeading({ orders, order, columns }, ownOrder) {
    const heading = JSON.stringify([orders, order, columns, this.#isReversed]);
    if (heading === this.#heading) return;
    this.#heading = heading;
    const arrow = this.#isReversed ? " ↓" : " ↑";
    const hadFocus = [this.#orders, this.#head].find((part) => part.contains(document.activeElement));

    const choices = [[], ...orders].map((names) => {
      const isChosen = `${names}` === `${order}`;
      const attributes = { class: "quiet", "aria-pressed": `${isChosen}`, click: () => this.#sortBy(names) };
      return html("button", attributes, names.join(" ") || ownOrder, isChosen && arrow);
    });
    fill(this.#orders, html("span", { class: "note" }, "By"), ...choices);

    const headers = columns.map((name) => {
      const names = [order, ...orders].find((it) => it[0] === name);
      if (!names) return html("th", { scope: "col" }, name);
      const way = names === order && (this.#isReversed ? "descending" : "ascending");
      const sort = { title: `Sort by ${names.join(", ")}`, click: () => this.#sortBy(names) };
      return html("th", { scope: "col", "aria-sort": way }, html("button", sort, name, way ? arrow : " ↕"));
    });
    fill(this.#head, html("td"), ...headers);
    /** @type {HTMLElement | null | undefined} */ (hadFocus?.querySelector("[aria-pressed=true], [aria-sort] button"))?.focus();
  }

  /**
   * A line that has not changed stays as it is, with its focus and its selected text.
   * @param {GridPage} page
   * @param {number} first
   * @param {string} node
   */
  #showLines({ rows, columns }, first, node) {
    const before = this.#lines;
    this.#lines = new Map();
    rows.forEach(({ row, cells }, at) => {
      const key = JSON.stringify([first + at, row, cells, columns]);
      const place = count(first + at);
      const line = () =>
        html(
          "tr",
          {},
          html("th", { scope: "row" }, this.#link(row, `row ${place}`, place)),
          ...cells.map((cell, column) => this.#cell(cell, columns[column], node)),
        );
      this.#lines.set(key, before.get(key) ?? line());
    });
    arrange(this.#body, [...this.#lines.values()]);
  }

  /**
   * @param {Value | null} value
   * @param {string} name
   * @param {string} node
   */
  #cell(value, name, node) {
    const shown = value && this.#link(value, name, showValue(value, node));
    return html("td", { "data-kind": value?.kind, title: value?.text ?? undefined }, shown);
  }

  /**
   * @param {Value} value
   * @param {string} name
   * @param {Node | string} shown
   */
  #link({ target }, name, shown) {
    return target ? html("button", { "data-target": target, click: () => this.#open(target, name) }, shown) : shown;
  }
}
