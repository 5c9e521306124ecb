// Each node's workflows: how many are in each state, where they wait, and one's stack with Retry and Cancel.

import { badge, lobbyOf, paint } from "./directory.js";
import { byId, fill, html, update } from "./dom.js";
import { count } from "./format.js";
import { showFrame } from "./frames.js";
import { ask } from "./link.js";
import { showFailure } from "./values.js";

/** @import {Failure, Group, Workflow} from "./protocol.js" */
/** @import {Member} from "./survey.js" */

/** A survey of many workflows is work for the node, so the page rests this many times as long as it took. */
const REST = 10;

const dialog = /** @type {HTMLDialogElement} */ (byId("workflow-dialog"));
/** The lobby of the node that is shown, and the name of the workflow. */
let target = "";
let chosen = "";
let nextSurvey = 0;

/** @param {Member[]} members */
export function listWorkflows(members) {
  const rows = members.map(({ id, name, status }) => ({
    id,
    name,
    counts: Object.entries(status?.workflows ?? {}).filter(([, number]) => number > 0),
  }));
  update("workflows", rows.filter(({ counts }) => counts.length > 0), (rows) => [
    ...rows.map(({ id, name, counts }) => {
      const states = counts.map(([state, number]) => html("span", { class: state }, `${count(number)} ${state}`));
      return paint(html("li", {}, html("button", { click: () => open(id, name) }, badge(name), ...states)), name);
    }),
    rows.length === 0 && html("li", { class: "note" }, "There are none."),
  ]);
}

/**
 * @param {string} id
 * @param {string} name
 */
function open(id, name) {
  target = lobbyOf(id);
  byId("workflow-title").textContent = `Workflows on ${name}`;
  update("workflow-groups", null, () => []);
  dialog.showModal();
  nextSurvey = 0;
  choose("");
}

/** @param {string} name */
function choose(name) {
  chosen = name;
  fill(byId("workflow-outcome"));
  update("workflow", null, () => []);
  refreshWorkflows();
}

export function refreshWorkflows() {
  if (!dialog.open) return;
  if (chosen) load("workflow", { ask: "workflow", target, name: chosen }, showWorkflow);
  if (performance.now() < nextSurvey) return;
  const start = performance.now();
  nextSurvey = Infinity;
  load("workflow-groups", { ask: "workflows", target }, showGroups).then(() => {
    nextSurvey = start + REST * (performance.now() - start);
  });
}

/**
 * @param {string} id
 * @param {{ask: "workflow" | "workflows", target: string, name?: string}} question
 * @param {(answer: any) => (Node | false)[]} show
 */
async function load(id, question, show) {
  const answer = await ask(question).catch((failure) => ({ failure }));
  if (question.target !== target || (question.name ?? chosen) !== chosen) return;
  update(id, answer, () => (answer.failure ? [showFailure(answer.failure)] : show(answer)));
}

/** @param {{state: string, wait: string}} it */
const showState = ({ state, wait }) => html("span", { class: `state ${state}` }, wait ? `${state} (${wait})` : state);

/** @param {{groups: Group[]}} survey */
function showGroups({ groups }) {
  const item = (/** @type {Group} */ group) =>
    html(
      "li",
      {},
      html("p", {}, html("b", {}, count(group.count)), " ", showState(group)),
      html("code", {}, group.place),
      !!group.error && html("p", { class: "note" }, group.error),
      html("p", {}, ...group.names.map((name) => html("button", { click: () => choose(name) }, name))),
    );
  return [...groups.map(item), groups.length === 0 && html("li", { class: "note" }, "All have ended.")];
}

/** @param {Workflow} workflow */
function showWorkflow(workflow) {
  const { name, state, wait, error, result, needsForce, frames, semaphores } = workflow;
  const retry = needsForce
    ? html("button", { click: () => confirm("The send that failed may have had an effect. Make it again?") && steer("force") }, "Retry…")
    : html("button", { disabled: state !== "stopped", click: () => steer("retry") }, "Retry");
  const isOver = state !== "stopped" && state !== "running";
  const cancel =
    wait === "cleaning up"
      ? html("button", { click: () => confirm("It is cleaning up. Abandon that clean-up?") && steer("abandon") }, "Cancel…")
      : html("button", { disabled: isOver, click: () => steer("cancel") }, "Cancel");
  return [
    html("header", {}, html("h3", {}, name), showState(workflow), retry, cancel),
    !!error && html("p", { class: "failure" }, error),
    !!result && html("p", {}, "It answered ", html("code", {}, result)),
    semaphores.length > 0 && html("p", {}, "It holds ", html("code", {}, semaphores.join(", "))),
    ...frames.map((frame) => showFrame(frame)),
  ];
}

/** @param {"retry" | "force" | "cancel" | "abandon"} steering */
async function steer(steering) {
  const outcome = byId("workflow-outcome");
  try {
    /** @type {{notes: string[]}} */
    const { notes } = await ask({ ask: "steer", target, name: chosen, steering });
    fill(outcome, ...notes.map((note) => html("p", { class: "note" }, note)));
  } catch (failure) {
    fill(outcome, showFailure(/** @type {Failure} */ (failure)));
  }
  refreshWorkflows();
}

const search = /** @type {HTMLInputElement} */ (byId("workflow-name"));
search.addEventListener("change", () => choose(search.value));
