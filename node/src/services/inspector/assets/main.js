// Puts the page together, and keeps it up to date while it can be seen.

import { learn, lobbyOf } from "./directory.js";
import { byId } from "./dom.js";
import { listErrors, refreshErrors } from "./errors.js";
import { Evaluator } from "./evaluator.js";
import { renewGlances } from "./glances.js";
import { listenForKeys } from "./keys.js";
import * as link from "./link.js";
import { drawMap } from "./map.js";
import { listLocks, listNodes } from "./roster.js";
import { Survey } from "./survey.js";
import { listWorkflows, refreshWorkflows } from "./workflows.js";
import { Workspace } from "./workspace.js";

const REFRESH_MILLIS = 1000;

/** The id of the node that serves the page. */
let home = "";

/** @type {Evaluator} */
const evaluator = new Evaluator({
  open: (target, name) =>
    workspace.open(target, name, evaluator.self && workspace.find(evaluator.self.target)),
  changed: () => refresh(true),
  leave: () =>
    ((evaluator.self && workspace.find(evaluator.self.target)) ?? workspace.outliners[0])?.head.focus(),
});
const workspace = new Workspace(evaluator);
const openLobby = (/** @type {{id: string}} */ { id }) => workspace.open(lobbyOf(id), "lobby");
const survey = new Survey((network) => {
  drawMap(network, openLobby);
  listNodes(network.members, openLobby);
  listLocks(network.members);
  listWorkflows(network.members);
  listErrors(network.members, (target, name) => workspace.open(target, name));
});

function refresh(isUrgent = false) {
  if (document.hidden || !home || !link.isOpen()) return;
  // The document is the root set: whatever the user can reach has its target in an attribute.
  const shown = new Set(
    [...document.querySelectorAll("[data-target]")].map((it) => `${it.getAttribute("data-target")}`),
  );
  link.keepOnly(shown);
  renewGlances(shown);
  survey.refresh(home);
  workspace.refresh(isUrgent);
  refreshWorkflows();
  refreshErrors();
}

/** @param {string} text Empty when all is well. */
function showNotice(text) {
  const notice = byId("notice");
  if (notice.textContent !== text) notice.textContent = text;
  notice.hidden = !text;
  document.body.classList.toggle("unlinked", !!text);
}

/** @param {{id: string, name: string}} node */
function greet(node) {
  const before = home;
  home = node.id;
  learn(node);
  showNotice("");
  document.title = `${node.name} · dself inspector`;
  if (before) {
    workspace.replace(lobbyOf(before), lobbyOf(home));
  } else {
    evaluator.setSelf({ target: lobbyOf(home), label: "lobby", node: node.name });
    openLobby(node);
  }
  refresh(true);
}

for (const [name, listener] of Object.entries({
  hello: greet,
  lost: showNotice,
  output: evaluator.print.bind(evaluator),
})) {
  link.events.addEventListener(name, (event) => listener(/** @type {CustomEvent} */ (event).detail));
}
listenForKeys(workspace, evaluator);
addEventListener("hashchange", link.connect);
addEventListener(
  "beforeunload",
  (event) => document.querySelector(".editor.changed") && event.preventDefault(),
);
document.addEventListener("visibilitychange", () => refresh());
setInterval(refresh, REFRESH_MILLIS);
link.connect();
