// Evaluates source with any object as self, and keeps a transcript.

import { CodeField } from "./code-field.js";
import { badge, paint } from "./directory.js";
import { byId, fill, html } from "./dom.js";
import { hasOpenBracket, highlight } from "./highlight.js";
import { History } from "./history.js";
import { ask, Canceller } from "./link.js";
import { showFailure, showValue } from "./values.js";

/** @import {Failure, Value} from "./protocol.js" */
/** @typedef {{target: string, label: string, node: string}} Receiver */

/** Older entries are dropped, and with them the objects that they kept alive. */
const MOST_ENTRIES = 100;
const MOST_OUTPUT = 50_000;

/** @param {Receiver} receiver */
const showReceiver = ({ label, node }) =>
  html("span", { class: "receiver" }, badge(node), html("span", {}, label));

/**
 * @param {HTMLElement} output
 * @param {string} text
 */
function appendOutput(output, text) {
  const all = output.textContent + text;
  output.textContent = all.length > MOST_OUTPUT ? `…${all.slice(-MOST_OUTPUT)}` : all;
}

export class Evaluator {
  /** @type {Receiver | undefined} */
  self;
  #actions;
  #history = new History();
  /** @type {Canceller | undefined} */
  #running;
  #transcript = byId("transcript");
  #self = html("span", { id: "self", title: "The receiver. Press e in an outliner to change it." });
  #field = new CodeField("Expression", "Evaluate an expression");
  #button = html(
    "button",
    { click: () => (this.#running ? this.#running.cancel() : this.#submit(false)) },
    "Evaluate",
  );

  /** @param {{open(target: string, name: string): void, changed(): void, leave(): void}} actions */
  constructor(actions) {
    this.#actions = actions;
    const clear = { class: "quiet", title: "Clear the transcript", click: () => fill(this.#transcript) };
    fill(byId("prompt"), this.#self, this.#field.element, this.#button, html("button", clear, "Clear"));
    this.#field.input.addEventListener("keydown", (event) => this.#press(event) && event.preventDefault());
  }

  focus() {
    this.#field.input.focus();
  }

  /** @param {Receiver} receiver */
  setSelf(receiver) {
    this.self = receiver;
    fill(this.#self, showReceiver(receiver)).dataset.target = receiver.target;
    paint(byId("prompt"), receiver.node);
  }

  /**
   * @param {string} gone
   * @param {string} target
   */
  replace(gone, target) {
    if (this.self?.target === gone) this.setSelf({ ...this.self, target });
  }

  /**
   * @param {KeyboardEvent} event
   * @returns Whether the key was used.
   */
  #press({ key, shiftKey, ctrlKey, metaKey, isComposing }) {
    const { value, selectionStart, selectionEnd } = this.#field.input;
    if (isComposing || shiftKey) return false;
    if (key === "Enter" && (ctrlKey || metaKey || !hasOpenBracket(value))) {
      this.#submit(ctrlKey || metaKey);
    } else if (key === "ArrowUp" && !value.slice(0, selectionStart).includes("\n")) {
      this.#field.text = this.#history.walk(-1, value);
    } else if (key === "ArrowDown" && !value.slice(selectionEnd).includes("\n")) {
      this.#field.text = this.#history.walk(1, value);
    } else if (key === "Escape") {
      if (this.#running) this.#running.cancel();
      else this.#actions.leave();
    } else {
      return false;
    }
    return true;
  }

  /** @param {boolean} opensResult */
  async #submit(opensResult) {
    const source = this.#field.text.trim();
    if (!source || !this.self || this.#running) return;
    this.#history.add(source);
    this.#field.text = "";
    const value = await this.evaluate(source, this.self);
    if (opensResult && value?.target) this.#actions.open(value.target, source);
  }

  /**
   * Evaluates one thing at a time, since the page is one chain.
   * @param {string} source
   * @param {Receiver} receiver
   * @returns {Promise<Value | undefined>}
   */
  async evaluate(source, receiver) {
    if (this.#running) return;
    const output = html("pre", { class: "output" });
    const outcome = html("div", { class: "outcome" }, html("span", { class: "running" }, "Running…"));
    this.#add(html("li", {}, showReceiver(receiver), html("pre", {}, highlight(source)), output, outcome));
    this.#running = new Canceller();
    this.#button.textContent = "Cancel";
    const watchers = {
      canceller: this.#running,
      onOutput: (/** @type {string} */ text) => this.#keepAtEnd(() => appendOutput(output, text)),
      onWaiting: (/** @type {string} */ what) =>
        fill(outcome, html("span", { class: "running" }, `Waiting for ${what}…`)),
    };
    try {
      /** @type {Value} */
      const value = await ask({ ask: "evaluate", target: receiver.target, source }, watchers);
      this.#keepAtEnd(() => fill(outcome, this.#showResult(value, source, receiver)));
      return value;
    } catch (failure) {
      this.#keepAtEnd(() => fill(outcome, showFailure(/** @type {Failure} */ (failure))));
    } finally {
      this.#running = undefined;
      this.#button.textContent = "Evaluate";
      this.#actions.changed();
    }
  }

  /**
   * @param {Value} value
   * @param {string} source
   * @param {Receiver} receiver
   */
  #showResult(value, source, receiver) {
    const { target } = value;
    const shown = showValue(value, receiver.node);
    if (!target) return html("div", { class: "result" }, shown);
    return html(
      "button",
      { class: "result", title: "Open it", click: () => this.#actions.open(target, source) },
      shown,
    );
  }

  /** @param {string} text What a fork printed. */
  print(text) {
    if (!this.#transcript.lastElementChild?.classList.contains("forked")) {
      this.#add(html("li", { class: "forked" }, html("pre", { class: "output" })));
    }
    const output = /** @type {HTMLElement} */ (this.#transcript.lastElementChild?.firstElementChild);
    this.#keepAtEnd(() => appendOutput(output, text));
  }

  /** @param {HTMLElement} entry */
  #add(entry) {
    this.#transcript.append(entry);
    if (this.#transcript.childElementCount > MOST_ENTRIES) this.#transcript.firstElementChild?.remove();
    this.#transcript.scrollTop = this.#transcript.scrollHeight;
  }

  /**
   * Follows what a change adds, unless the user has scrolled back to read.
   * @param {() => void} change
   */
  #keepAtEnd(change) {
    const { scrollTop, clientHeight, scrollHeight } = this.#transcript;
    change();
    if (scrollTop + clientHeight > scrollHeight - 40)
      this.#transcript.scrollTop = this.#transcript.scrollHeight;
  }
}
