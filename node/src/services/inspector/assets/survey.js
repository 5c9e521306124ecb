// Finds out how the network stands. It asks only nodes that are linked, so that looking opens no link.

import { learn, lobbyOf } from "./directory.js";
import { ask } from "./link.js";

/** @import {Status} from "./protocol.js" */

/**
 * @typedef {object} Member
 * @property {string} id
 * @property {string} name
 * @property {string} address
 * @property {boolean} isUp
 * @property {Status} [status]
 * @property {number} [latencyMillis] From the page's node.
 */

/** @typedef {{from: Member, to: Member, isLinked: boolean, latencyMillis: number}} Edge */
/** @typedef {{members: Member[], edges: Edge[]}} Network The page's own node comes first. */

const MOST_ASKED = 32;

export class Survey {
  /** @type {Map<string, Status>} */
  #statuses = new Map();
  /** @type {Set<string>} */
  #asking = new Set();
  #home = "";
  #onNews;

  /** @param {(network: Network) => void} onNews */
  constructor(onNews) {
    this.#onNews = onNews;
  }

  /** @param {string} home The id of the page's node. */
  async refresh(home) {
    this.#home = home;
    await this.#ask(home);
    const linked = this.#statuses.get(home)?.peers.filter((peer) => peer.isLinked) ?? [];
    const asked = new Set([home, ...linked.slice(0, MOST_ASKED).map((peer) => peer.id)]);
    for (const id of this.#statuses.keys()) if (!asked.has(id)) this.#statuses.delete(id);
    // Each answers in its own time, so a slow peer does not hold up the map.
    for (const id of asked) if (id !== home) this.#ask(id);
  }

  /** @param {string} id */
  async #ask(id) {
    if (this.#asking.has(id)) return;
    this.#asking.add(id);
    /** @type {Status | undefined} */
    const status = await ask({ ask: "status", target: lobbyOf(id) }).catch(() => undefined);
    this.#asking.delete(id);
    if (status) this.#statuses.set(id, status);
    else this.#statuses.delete(id);
    const home = this.#statuses.get(this.#home);
    if (home) this.#onNews(this.#network(home));
  }

  /**
   * @param {Status} home
   * @returns {Network}
   */
  #network(home) {
    /** @type {Map<string, Member>} */
    const members = new Map();
    /** @type {Map<string, Edge>} */
    const edges = new Map();
    const member = (/** @type {{id: string, name: string, address: string}} */ { id, name, address }) => {
      const status = this.#statuses.get(id);
      const found = members.get(id) ?? { id, name, address, isUp: !!status, status };
      members.set(id, found);
      return found;
    };
    for (const status of new Set([home, ...this.#statuses.values()])) {
      const from = member(status);
      for (const peer of status.peers) {
        const to = member(peer);
        to.isUp ||= peer.isLinked;
        const latencyMillis = peer.latencyMicros / 1000;
        if (status === home && peer.isLinked) to.latencyMillis = latencyMillis;
        const key = [from.id, to.id].sort().join();
        if (!edges.has(key))
          edges.set(key, { from, to, isLinked: peer.isLinked, latencyMillis });
      }
    }
    const [own, ...others] = members.values();
    others.sort((a, b) => a.name.localeCompare(b.name));
    // A node that has come back with a new world takes the place of its old self.
    const isReplaced = (/** @type {Member} */ it) =>
      !it.isUp && [own, ...others].some((other) => other.isUp && other.name === it.name);
    const shown = [own, ...others.filter((it) => !isReplaced(it))];
    shown.forEach(learn);
    return { members: shown, edges: [...edges.values()].filter((edge) => shown.includes(edge.to)) };
  }
}
