// One object, kept up to date. Looking at it runs none of its code.

import { Changes } from "./changes.js";
import { badge, homeOf, paint } from "./directory.js";
import { arrange, fill, html } from "./dom.js";
import { Editor } from "./editor.js";
import { cellEntries, slotEntries } from "./entries.js";
import { familyOf, isAnonymous } from "./glances.js";
import { Grid, gridKindOf } from "./grid.js";
import { highlight } from "./highlight.js";
import { ask } from "./link.js";
import { PAGE, Pager } from "./pager.js";
import { Row } from "./row.js";
import { showFailure } from "./values.js";

/** @import {Canceller} from "./link.js" */
/** @import {Description, Failure} from "./protocol.js" */
/** @import {Entry} from "./row.js" */
/** @import {Workspace} from "./workspace.js" */
/** @typedef {{outliner: Outliner, key: string}} Opener The row that was followed to an outliner. */

/** Standard collections that keep their elements out of sight, in links or tables. */
const COLLECTION = /^traits (list|sequence|array|sortedSequence|set|dictionary|priorityQueue|tree\w*)$/;

export class Outliner {
  #workspace;
  /** @type {Description | undefined} */
  #description;
  #showsCells = false;
  #wantsGrid = true;
  #isFetching = false;
  #isOutdated = false;
  #failure = "";
  /** @type {Map<string, Row>} */
  #rows = new Map();
  /** @type {Editor | undefined} */
  #adding;

  #pager = new Pager(() => this.refresh(true));
  #title = html("h2");
  #home = html("span");
  #problem = html("div");
  #about = html("div", { class: "about" });
  #list = html("ul", { class: "rows" });
  #grid = new Grid(
    () => this.refresh(true),
    (target, name) => this.#workspace.open(target, name, this),
  );
  #newSlots = html("div", { class: "detail" });
  #changes = new Changes(
    () => this.target,
    () => this.#workspace.refresh(true),
  );
  #historyButton = this.#action("History", "Show who changed its definitions (h)", () => this.toggleHistory());
  #cellsButton = this.#action("Cells", "Show the cell chain (c)", () => this.toggleCells());
  #gridButton = this.#action("Grid", "Show its rows (g)", () => this.toggleGrid());
  #elementsButton = this.#action("Elements", "Send it asVector", () => this.#workspace.openElements(this));
  head = html("header", { tabindex: 0 }, this.#title, this.#home);

  /**
   * @param {Workspace} workspace
   * @param {string} target
   * @param {string} name What to call it if it has no name of its own.
   * @param {Opener} [opener]
   */
  constructor(workspace, target, name, opener) {
    this.#workspace = workspace;
    this.target = target;
    this.name = name;
    this.label = name;
    this.opener = opener;
    this.node = homeOf(target);
    const close = {
      class: "quiet",
      "aria-label": "Close",
      title: "Close (x)",
      click: () => workspace.close(this),
    };
    this.head.append(html("button", close, "×"));
    const footer = html(
      "footer",
      {},
      this.#action("Evaluate", "Evaluate with this object as self (e)", () => workspace.evaluateIn(this)),
      this.#action("Add slots", "Add or replace slots (a)", () => this.addSlots()),
      this.#historyButton,
      this.#gridButton,
      this.#elementsButton,
      this.#cellsButton,
    );
    const parts = [
      this.head,
      this.#problem,
      this.#about,
      this.#list,
      this.#pager.element,
      this.#grid.element,
      this.#newSlots,
      this.#changes.element,
      footer,
    ];
    this.element = html("article", { class: "outliner", "data-target": target }, ...parts);
    this.#render();
  }

  /**
   * @param {string} text
   * @param {string} title
   * @param {() => void} click
   */
  #action(text, title, click) {
    return html("button", { class: "quiet", title, click }, text);
  }

  get rows() {
    return [...this.#rows.values()];
  }

  /** The row that led here, if it is in sight. */
  get origin() {
    const row = this.opener ? this.opener.outliner.#rows.get(this.opener.key) : undefined;
    return row?.element.isConnected ? row : undefined;
  }

  /** Whether an object that it showed has been let go, as happens when the link is lost. */
  get isStale() {
    return this.#failure.startsWith("staleReference");
  }

  /** @param {string} target */
  retarget(target) {
    this.target = this.element.dataset.target = target;
    this.refresh(true);
  }

  /** @param {boolean} isUrgent Something has changed, so an answer that is on its way will not do. */
  async refresh(isUrgent = false) {
    this.#isOutdated ||= isUrgent;
    if (this.#isFetching) return;
    this.#isFetching = true;
    this.#isOutdated = false;
    const { first } = this.#pager;
    try {
      const description = await ask({ ask: "describe", target: this.target, first, count: PAGE });
      if (first === this.#pager.first) {
        this.#description = description;
        this.#render();
      }
      if (!this.#grid.element.hidden) {
        await this.#grid.refresh(this.target, gridKindOf(description) === "table", this.node);
      }
      this.#fail(undefined);
      await this.#changes.refresh();
    } catch (failure) {
      this.#fail(/** @type {Failure} */ (failure));
    }
    this.#isFetching = false;
    this.#workspace.noteChange();
    if (this.#isOutdated) this.refresh();
  }

  /** @param {Failure | undefined} failure */
  #fail(failure) {
    const shown = failure ? `${failure.kind} ${failure.message}` : "";
    if (shown !== this.#failure) fill(this.#problem, failure && showFailure(failure));
    this.#failure = shown;
    this.element.classList.toggle("outdated", !!failure);
  }

  #render() {
    const description = this.#description;
    this.label = !description || isAnonymous(description.label) ? this.name : description.label;
    this.node = description?.node ?? this.node;
    fill(this.#title, this.label, description && html("small", {}, familyOf(description)));
    fill(this.#home, badge(this.node));
    paint(this.element, this.node).ariaLabel = `${this.label} on ${this.node}`;
    this.#cellsButton.ariaPressed = `${this.#showsCells}`;
    this.#historyButton.ariaPressed = `${!this.#changes.element.hidden}`;
    this.#list.classList.toggle("chain", this.#showsCells);
    this.#elementsButton.hidden = !description?.slots.some(
      (it) => it.isParent && COLLECTION.test(it.value.label),
    );
    this.#gridButton.hidden = !description || !gridKindOf(description);
    const showsGrid = !this.#gridButton.hidden && this.#wantsGrid && !this.#showsCells;
    this.#gridButton.ariaPressed = `${showsGrid}`;
    this.#grid.element.hidden = !showsGrid;
    this.#list.hidden = showsGrid;
    if (!description) return;

    const { annotation, source, cells, slotCount, elementCount } = description;
    const comment = annotation.replaceAll("\x7f", "\n");
    if (this.#about.textContent !== comment + source) {
      fill(this.#about, !!comment && html("p", {}, comment), !!source && html("pre", {}, highlight(source)));
    }
    const { first } = this.#pager;
    const cellCount = cells.length < PAGE ? first + cells.length : Infinity;
    this.#pager.show(this.#showsCells ? cellCount : Math.max(slotCount, elementCount));
    this.#showEntries(showsGrid ? [] : (this.#showsCells ? cellEntries : slotEntries)(description, first));
    this.#list.classList.add("loaded");
  }

  /** @param {Entry[]} entries */
  #showEntries(entries) {
    const before = this.#rows;
    this.#rows = new Map(entries.map((entry) => [entry.key, before.get(entry.key) ?? new Row(this, entry)]));
    for (const entry of entries) this.#rows.get(entry.key)?.show(entry);
    // Text that has not been saved outlives its slot and its page.
    for (const [key, row] of before) if (row.hasDraft) this.#rows.set(key, row);
    arrange(
      this.#list,
      this.rows.map((row) => row.element),
    );
  }

  toggleCells() {
    this.#showsCells = !this.#showsCells;
    if (this.#list.contains(document.activeElement)) this.head.focus();
    if (this.#pager.first > 0) this.#pager.turnTo(0);
    else this.#render();
    this.#workspace.noteChange();
  }

  toggleGrid() {
    if (this.#gridButton.hidden) return;
    this.#wantsGrid = !!this.#grid.element.hidden;
    this.#showsCells = false;
    if (document.activeElement !== this.#gridButton) this.head.focus();
    this.#render();
    this.refresh(true);
  }

  toggleHistory() {
    const { element } = this.#changes;
    if (element.contains(document.activeElement)) this.head.focus();
    element.hidden = !element.hidden;
    this.#render();
    this.element.scrollIntoView({ block: "nearest", inline: "nearest" });
    this.refresh(true);
  }

  addSlots() {
    const finish = () => {
      if (this.#newSlots.contains(document.activeElement)) this.head.focus();
      fill(this.#newSlots);
      this.#adding = undefined;
    };
    this.#adding ??= new Editor(
      "New slots",
      {
        save: (source, canceller) => this.define(source, canceller).then(finish),
        leave: () => (this.#adding?.isChanged ? this.head.focus() : finish()),
      },
      "count <- 0. twice = (count * 2)",
    );
    arrange(this.#newSlots, [this.#adding.element]);
    this.#adding.focus();
  }

  /**
   * Adds or replaces slots, given as in a slot list.
   * @param {string} source
   * @param {Canceller} canceller
   */
  async define(source, canceller, annotation = "") {
    await ask({ ask: "define", target: this.target, source, annotation }, { canceller });
    this.#workspace.refresh(true);
  }

  /** @param {Row} row */
  follow(row) {
    const { value, name, key, role, tag } = row.entry;
    const called = role === "element" ? `${this.label} at: ${name}` : name || tag;
    if (value?.target)
      this.#workspace.open(value.target, called ?? value.label, this, { outliner: this, key });
  }
}
