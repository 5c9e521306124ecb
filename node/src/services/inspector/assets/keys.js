// The keys that work outside text fields.

import { byId } from "./dom.js";

/** @import {Evaluator} from "./evaluator.js" */
/** @import {Outliner} from "./outliner.js" */
/** @import {Workspace} from "./workspace.js" */

/**
 * @param {Workspace} workspace
 * @param {Outliner} outliner
 * @param {Element} focused
 * @returns {Record<string, () => void>}
 */
function outlinerKeys(workspace, outliner, focused) {
  const { rows, head, origin } = outliner;
  const at = rows.findIndex((row) => row.element.contains(focused));
  return {
    ArrowDown: () => rows[at + 1]?.button.focus(),
    ArrowUp: () => (rows[at - 1]?.button ?? head).focus(),
    Home: () => rows[0]?.button.focus(),
    End: () => rows.at(-1)?.button.focus(),
    ArrowRight: () => rows[at]?.activate(false),
    ArrowLeft: () => (origin?.button ?? outliner.opener?.outliner.head ?? head).focus(),
    e: () => workspace.evaluateIn(outliner),
    c: () => outliner.toggleCells(),
    g: () => outliner.toggleGrid(),
    h: () => outliner.toggleHistory(),
    a: () => outliner.addSlots(),
    x: () => workspace.close(outliner),
  };
}

/**
 * @param {Workspace} workspace
 * @param {Evaluator} evaluator
 */
export function listenForKeys(workspace, evaluator) {
  const showKeys = () => /** @type {HTMLDialogElement} */ (byId("keys")).showModal();
  byId("show-keys").addEventListener("click", showKeys);
  document.addEventListener("keydown", (event) => {
    const focused = /** @type {Element} */ (event.target);
    if (event.ctrlKey || event.metaKey || event.altKey || focused.closest("textarea, input, dialog")) return;
    const outliner = workspace.outliners.find(({ element }) => element.contains(focused));
    /** @type {Record<string, () => void>} */
    const keys = {
      "/": () => evaluator.focus(),
      "?": showKeys,
      ...(outliner && outlinerKeys(workspace, outliner, focused)),
    };
    if (!Object.hasOwn(keys, event.key)) return;
    event.preventDefault();
    keys[event.key]();
  });
}
