// The open outliners, in columns: following a slot opens its object one column to the right.

import { identity } from "./directory.js";
import { byId, html } from "./dom.js";
import { glanceEvents } from "./glances.js";
import { Outliner } from "./outliner.js";
import { drawWires } from "./wires.js";

/** @import {Evaluator} from "./evaluator.js" */
/** @import {Opener} from "./outliner.js" */

export class Workspace {
  /** @type {Outliner[]} */
  outliners = [];
  #evaluator;
  #relabelling = 0;
  #columns = byId("columns");
  #sizes = new ResizeObserver(() => this.#draw());

  /** @param {Evaluator} evaluator */
  constructor(evaluator) {
    this.#evaluator = evaluator;
    this.#columns.addEventListener("scroll", () => this.#draw(), { capture: true });
    glanceEvents.addEventListener("change", () => {
      cancelAnimationFrame(this.#relabelling);
      this.#relabelling = requestAnimationFrame(() => {
        for (const row of this.outliners.flatMap(({ rows }) => rows)) row.show();
      });
    });
  }

  /** @param {string} target */
  find(target) {
    return this.outliners.find((outliner) => identity(outliner.target) === identity(target));
  }

  /**
   * Shows an object, or goes to it if it is shown already.
   * @param {string} target
   * @param {string} name
   * @param {Outliner} [beside]
   * @param {Opener} [opener]
   */
  async open(target, name, beside, opener) {
    const known = this.find(target);
    const outliner = known ?? new Outliner(this, target, name, opener);
    if (!known) {
      const column = beside
        ? beside.element.parentElement?.nextElementSibling
        : this.#columns.querySelector(".column");
      (column ?? this.#columns.appendChild(html("div", { class: "column" }))).append(outliner.element);
      this.outliners.push(outliner);
      this.#sizes.observe(outliner.element);
    }
    const reveal = () => outliner.element.scrollIntoView({ block: "nearest", inline: "nearest" });
    outliner.head.focus({ preventScroll: true });
    reveal();
    await outliner.refresh();
    if (document.activeElement === outliner.head) reveal();
  }

  /** @param {Outliner} outliner */
  close(outliner) {
    const { element, origin } = outliner;
    if (
      element.querySelector(".editor.changed") &&
      !confirm(`Discard the unsaved text in ${outliner.label}?`)
    )
      return;
    const column = element.parentElement;
    this.#sizes.unobserve(element);
    element.remove();
    if (!column?.childElementCount) column?.remove();
    this.outliners = this.outliners.filter((other) => other !== outliner);
    (origin?.button ?? this.outliners.at(-1)?.head)?.focus();
    this.#draw();
  }

  refresh(isUrgent = false) {
    for (const outliner of this.outliners) outliner.refresh(isUrgent);
  }

  /** An outliner shows something new. Those that have lost their object find it again in the slot that led to it. */
  noteChange() {
    for (const outliner of this.outliners) {
      const target = outliner.origin?.entry.value?.target;
      if (outliner.isStale && target && target !== outliner.target) this.replace(outliner.target, target);
    }
    this.#draw();
  }

  /**
   * @param {string} gone
   * @param {string} target What stands for that object now.
   */
  replace(gone, target) {
    this.outliners.find((outliner) => outliner.target === gone)?.retarget(target);
    this.#evaluator.replace(gone, target);
  }

  /** @param {Outliner} outliner */
  evaluateIn({ target, label, node }) {
    this.#evaluator.setSelf({ target, label, node });
    this.#evaluator.focus();
  }

  /** @param {Outliner} outliner */
  async openElements(outliner) {
    const value = await this.#evaluator.evaluate("asVector", outliner);
    if (value?.target) this.open(value.target, `${outliner.label} asVector`, outliner);
  }

  #draw() {
    drawWires(this.outliners);
  }
}
