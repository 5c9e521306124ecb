// What has been evaluated, kept in the browser from one visit to the next.

const LONGEST = 200;
const LONGEST_ENTRY = 10_000;

/** @returns {string[]} */
function load() {
  try {
    return JSON.parse(localStorage.getItem("history") ?? "[]").map(String);
  } catch {
    return [];
  }
}

export class History {
  #entries = load();
  #position = this.#entries.length;
  /** What was being typed when the walk back began. */
  #draft = "";

  /** @param {string} source */
  add(source) {
    this.#entries = [...this.#entries.filter((entry) => entry !== source), source].slice(-LONGEST);
    this.#position = this.#entries.length;
    try {
      localStorage.setItem(
        "history",
        JSON.stringify(this.#entries.filter((it) => it.length <= LONGEST_ENTRY)),
      );
    } catch {
      // Where storage is full or forbidden, history lasts for this visit.
    }
  }

  /**
   * @param {number} step -1 for the entry before, 1 for the one after.
   * @param {string} current
   */
  walk(step, current) {
    if (this.#position === this.#entries.length) this.#draft = current;
    this.#position = Math.max(0, Math.min(this.#position + step, this.#entries.length));
    return this.#entries[this.#position] ?? this.#draft;
  }
}
