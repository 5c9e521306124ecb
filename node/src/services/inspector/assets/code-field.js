// A text area that shows its source in colour and grows with it.

import { fill, html } from "./dom.js";
import { highlight } from "./highlight.js";

export class CodeField {
  #colours = html("pre", { "aria-hidden": "true" });

  /**
   * @param {string} label
   * @param {string} placeholder
   */
  constructor(label, placeholder = "") {
    this.input = html("textarea", {
      "aria-label": label,
      placeholder,
      rows: 1,
      spellcheck: "false",
      autocapitalize: "off",
      input: () => this.#colour(),
    });
    this.element = html("div", { class: "code-field" }, this.#colours, this.input);
    this.#colour();
  }

  get text() {
    return this.input.value;
  }

  set text(text) {
    this.input.value = text;
    this.#colour();
  }

  #colour() {
    // Without the space, an empty last line would have no height.
    fill(this.#colours, highlight(this.text), " ");
  }
}
