// The WebSocket to the node. It lasts as long as the page, and the node lets go of all it held when it ends.

/** @import {Failure} from "./protocol.js" */
/**
 * @typedef {"describe" | "evaluate" | "define" | "status" | "history" | "entry" | "undo" | "workflows" | "workflow"
 *   | "steer" | "errors" | "error" | "recorded" | "clear"} Kind
 */
/** @typedef {{canceller?: Canceller, onOutput?(text: string): void, onWaiting?(what: string): void}} Watchers */

const ADDRESS = new URL("link", import.meta.url);
const RETRY_MILLIS = 2000;
/** At six bytes each, so many characters still fit in the largest request that the node takes. */
const LONGEST_SOURCE = 500_000;

/** @type {Map<number, Watchers & {resolve(result: any): void, reject(failure: Failure): void}>} */
const questions = new Map();
/** @type {WebSocket | undefined} */
let socket;
let lastQuestion = 0;
let received = 0;
let retry = 0;

/** Emits `hello` with the node, `lost` with a reason, and `output` with what a fork printed. */
export const events = new EventTarget();

/**
 * @param {string} name
 * @param {unknown} detail
 */
const emit = (name, detail) => events.dispatchEvent(new CustomEvent(name, { detail }));

/** Unlike an `AbortController`, it works twice: a second cancel also stops `onReturn:` blocks. */
export class Canceller {
  cancel = () => {};
}

export const isOpen = () => socket?.readyState === WebSocket.OPEN;

/** @param {object} message */
function send(message) {
  if (isOpen()) socket?.send(JSON.stringify(message));
}

/** Moves the secret out of the address bar, where history and onlookers would get it. */
function takeSecret() {
  const given = new URLSearchParams(location.hash.slice(1)).get("secret");
  if (given !== null) {
    sessionStorage.setItem("secret", given.replace(/\W/g, ""));
    history.replaceState(null, "", location.pathname);
  }
  return sessionStorage.getItem("secret") || "none";
}

/** Connects, and does so again whenever the link is lost. */
export function connect() {
  const protocols = ["dself.inspector", `secret.${takeSecret()}`];
  if (isOpen()) return;
  clearTimeout(retry);
  const opened = new WebSocket(ADDRESS.href.replace(/^http/, "ws"), protocols);
  socket?.close();
  socket = opened;
  received = 0;
  opened.onmessage = (event) => receive(JSON.parse(event.data));
  opened.onclose = async () => {
    if (socket !== opened) return;
    const failure = { kind: "outcomeUnknown", message: "the link to the node was lost before it answered" };
    for (const question of questions.values()) question.reject(failure);
    questions.clear();
    const reason = await whyLost(protocols);
    if (socket !== opened) return;
    emit("lost", reason);
    retry = setTimeout(connect, RETRY_MILLIS);
  };
}

/**
 * A browser hides why a WebSocket was refused, so this asks the same in a plain request.
 * @param {string[]} protocols
 */
async function whyLost(protocols) {
  const headers = { "dself-protocols": protocols.join(", ") };
  const request = fetch(ADDRESS, { method: "POST", headers, signal: AbortSignal.timeout(RETRY_MILLIS) });
  const refusal = await request.then((response) => response.text()).catch(() => "");
  return refusal || "The node does not answer. Trying again…";
}

/** @param {any} message */
function receive(message) {
  received += 1;
  const question = questions.get(message.id);
  if (message.tell === "hello") emit("hello", message);
  else if (message.tell === "waiting") question?.onWaiting?.(message.what);
  else if (message.tell === "output" && question?.onOutput) question.onOutput(message.text);
  else if (message.tell === "output") emit("output", message.text);
  else {
    questions.delete(message.id);
    if (message.tell === "answer") question?.resolve(message.result);
    else question?.reject(message.failure);
  }
}

/**
 * @param {{ask: Kind, target: string} & Record<string, unknown>} question
 * @param {Watchers} watchers
 * @returns {Promise<any>} Rejects with a {@link Failure}.
 */
export function ask(question, watchers = {}) {
  if (!isOpen()) return Promise.reject({ kind: "unreachable", message: "this page has no link to the node" });
  if (`${question.source}`.length > LONGEST_SOURCE) {
    return Promise.reject({
      kind: "limit",
      message: `the inspector takes at most ${LONGEST_SOURCE} characters of source`,
    });
  }
  const id = ++lastQuestion;
  send({ ...question, id });
  if (watchers.canceller) watchers.canceller.cancel = () => send({ ask: "cancel", id });
  return new Promise((resolve, reject) => questions.set(id, { ...watchers, resolve, reject }));
}

/** @param {Set<string>} targets The node may release every other object that the page has heard of so far. */
export function keepOnly(targets) {
  send({ ask: "keep", targets: [...targets], received });
}
