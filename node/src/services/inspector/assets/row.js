// One line of an outliner: a slot, an element or a cell.

import { homeOf } from "./directory.js";
import { fill, html } from "./dom.js";
import { Editor } from "./editor.js";
import { labelIn } from "./glances.js";
import { highlight } from "./highlight.js";
import { showValue } from "./values.js";

/** @import {Outliner} from "./outliner.js" */
/** @import {Value} from "./protocol.js" */

/**
 * @typedef {object} Entry
 * @property {string} key Tells it from the others in its outliner.
 * @property {"parent" | "slot" | "element" | "cell" | "injected"} role
 * @property {string} name
 * @property {string} [sign] What stands between the name and the value.
 * @property {string} [tag] The kind of a cell.
 * @property {Value} [value]
 * @property {string} [source] A method's declaration.
 * @property {string} [annotation]
 * @property {boolean} [isParent]
 * @property {boolean} [isStandard]
 */

export class Row {
  #outliner;
  #shown = "";
  /** @type {Editor | undefined} */
  #editor;
  #detail = html("div", { class: "detail", hidden: true });
  button = html("button", { class: "row", tabindex: -1, click: () => this.activate() });
  element = html("li", {}, this.button, this.#detail);

  /**
   * @param {Outliner} outliner
   * @param {Entry} entry
   */
  constructor(outliner, entry) {
    this.#outliner = outliner;
    this.entry = entry;
  }

  get hasDraft() {
    return this.#editor?.isChanged ?? false;
  }

  /** @param {Entry} entry */
  show(entry = this.entry) {
    const { name, sign, tag, source, annotation, isParent, isStandard } = entry;
    let { value } = entry;
    if (value?.target && !isStandard) value = { ...value, label: labelIn(value.target, value.label, name) };
    const shown = JSON.stringify([entry, value?.label, value?.target && homeOf(value.target)]);
    if (shown === this.#shown) return;
    if (JSON.stringify(entry) !== JSON.stringify(this.entry)) this.#flash();
    this.#shown = shown;
    this.entry = entry;

    this.element.dataset.role = entry.role;
    this.element.classList.toggle("standard", !!isStandard);
    this.button.title = annotation?.replaceAll("\x7f", "\n") ?? "";
    const body = source?.slice(source.indexOf(" = ") + 3, 300).replace(/\s+/g, " ");
    fill(
      this.button,
      !!tag && html("span", { class: "tag" }, tag),
      html("span", { class: "name" }, name, isParent && html("b", {}, "*")),
      !!sign && html("span", { class: "sign" }, sign),
      body
        ? html("span", { class: "body" }, highlight(body))
        : value && showValue(value, this.#outliner.node),
    );
    if (source) this.#editor?.follow(source);
    this.#expand(!this.#detail.hidden);
  }

  #flash() {
    this.button.animate([{ backgroundColor: "var(--flash)" }, {}], { duration: 1400, easing: "ease-in" });
  }

  /** Follows a reference, or folds or unfolds a method or a long string. */
  activate(mayFold = true) {
    if (this.entry.value?.target) return this.#outliner.follow(this);
    this.#expand(!!this.#detail.hidden || !mayFold);
    if (this.#detail.hidden) return;
    this.#editor?.focus();
    this.#detail.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  /** @param {boolean} isExpanded */
  #expand(isExpanded) {
    const { name, source, value } = this.entry;
    const canExpand = !!(source || value?.text || this.hasDraft);
    this.button.ariaExpanded = canExpand ? `${isExpanded}` : null;
    this.#detail.hidden = !(canExpand && isExpanded);
    if (this.#detail.hidden) return;
    if (!source && !this.hasDraft) {
      this.#editor = undefined;
      fill(this.#detail, html("pre", { class: "string" }, value?.text));
    } else if (source && !this.#editor) {
      this.#editor = new Editor(`Source of ${name}`, {
        save: (text, canceller) => this.#outliner.define(text, canceller, this.entry.annotation),
        leave: () => this.button.focus(),
      });
      this.#editor.follow(source);
      fill(this.#detail, this.#editor.element);
    }
  }
}
