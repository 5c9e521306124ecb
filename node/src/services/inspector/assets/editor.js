// Edits slots as source. What the user has typed stays until it is saved or reverted.

import { CodeField } from "./code-field.js";
import { fill, html } from "./dom.js";
import { Canceller } from "./link.js";
import { showFailure } from "./values.js";

/** @import {Failure} from "./protocol.js" */

export class Editor {
  #field;
  #save;
  /** The source as the node last gave it. */
  #saved = "";
  /** @type {Canceller | undefined} */
  #saving;
  #note = html("span", { class: "note", role: "status" });
  #problem = html("div");
  #saveButton = html(
    "button",
    { class: "primary", title: "Ctrl+Enter", click: () => this.#submit() },
    "Save",
  );
  #revertButton = html("button", { click: () => (this.#saving ? this.#saving.cancel() : this.#revert()) });

  /**
   * @param {string} label
   * @param {{save(source: string, canceller: Canceller): Promise<unknown>, leave(): void}} actions
   */
  constructor(label, { save, leave }, placeholder = "") {
    this.#save = save;
    this.#field = new CodeField(label, placeholder);
    const keydown = (/** @type {KeyboardEvent} */ event) => {
      if (event.key === "Escape") leave();
      else if ((event.ctrlKey || event.metaKey) && ["Enter", "s"].includes(event.key)) this.#submit();
      else return;
      event.preventDefault();
    };
    const bar = html("div", { class: "bar" }, this.#note, this.#revertButton, this.#saveButton);
    const attributes = { class: "editor", keydown, input: () => this.#report("") };
    this.element = html("div", attributes, this.#field.element, this.#problem, bar);
    this.#report("");
  }

  get isChanged() {
    return this.#field.text !== this.#saved;
  }

  focus() {
    this.#field.input.focus();
  }

  /** @param {string} source What the node has now. */
  follow(source) {
    // A text area knows only one kind of line ending.
    const current = source.replace(/\r\n?/g, "\n");
    if (current === this.#saved) return;
    const wasChanged = this.isChanged;
    this.#saved = current;
    if (!wasChanged) this.#field.text = current;
    this.#report(this.isChanged ? "Changed on the node meanwhile" : `${this.#note.textContent}`);
  }

  #revert() {
    this.#field.text = this.#saved;
    fill(this.#problem);
    this.#report("");
    this.focus();
  }

  async #submit() {
    if (this.#saving || !this.isChanged) return;
    const source = this.#field.text;
    this.#saving = new Canceller();
    fill(this.#problem);
    this.focus();
    this.#report("Saving…");
    let note = "Saved";
    try {
      await this.#save(source, this.#saving);
      this.#saved = source;
    } catch (failure) {
      fill(this.#problem, showFailure(/** @type {Failure} */ (failure)));
      this.element.scrollIntoView({ block: "nearest", inline: "nearest" });
      note = "Not saved";
    }
    this.#saving = undefined;
    this.#report(note);
  }

  /** @param {string} note */
  #report(note) {
    this.#note.textContent = note;
    this.#revertButton.textContent = this.#saving ? "Cancel" : "Revert";
    this.#revertButton.disabled = !this.isChanged;
    this.#saveButton.disabled = !this.isChanged || !!this.#saving;
    this.element.classList.toggle("changed", this.isChanged);
  }
}
