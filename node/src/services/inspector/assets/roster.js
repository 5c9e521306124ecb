// Lists the nodes, and the locks that are held on them.

import { badge, paint } from "./directory.js";
import { arrange, byId, fill, html } from "./dom.js";
import { duration, several, size } from "./format.js";

/** @import {Failover, Lock, Party} from "./protocol.js" */
/** @import {Member} from "./survey.js" */

/**
 * Items are kept from one survey to the next, so that they keep the focus.
 * @type {Map<string, HTMLElement>}
 */
let items = new Map();

/**
 * @param {Member} member
 * @param {(member: Member) => void} open
 */
function newItem(member, open) {
  const parts = [
    html("strong", {}, member.name),
    html("code", {}, member.address || "no port"),
    html("small"),
  ];
  const button = html("button", { title: "Open its lobby", click: () => open(member) }, ...parts);
  return paint(html("li", {}, button), member.name);
}

/** @param {Member} member */
function condition({ isUp, status, latencyMillis }) {
  const load = status
    ? [
        `${size(status.heapBytes)} heap`,
        several(status.processCount, "process", "processes"),
        status.reminders && several(status.reminders, "reminder", "reminders"),
        status.failingReminders && `${status.failingReminders} failing`,
        status.rollbacks && several(status.rollbacks, "rollback", "rollbacks"),
      ]
    : [isUp ? "linked" : "no link"];
  return [...load, latencyMillis && duration(latencyMillis)].filter(Boolean).join(" · ");
}

/** @param {Failover} failover */
function processes({ isActive, active, epoch, standbys }) {
  const role = isActive ? "active" : `not active; ${active || "none"} is`;
  const lags = standbys.map(({ address, lagCommits: lag }) => `standby ${address}, ${several(lag, "commit")} behind`);
  return [`${role} · epoch ${epoch}`, ...(lags.length > 0 ? lags : ["no standby"])];
}

/**
 * @param {Member[]} members
 * @param {(member: Member) => void} open
 */
export function listNodes(members, open) {
  const before = items;
  items = new Map();
  for (const member of members) {
    const key = `${member.id} ${member.address}`;
    const item = before.get(key) ?? newItem(member, open);
    const failover = member.status?.failover;
    const further = failover ? processes(failover).flatMap((line) => [html("br"), line]) : [];
    item.querySelector("small")?.replaceChildren(condition(member), ...further);
    item.classList.toggle("down", !member.isUp);
    items.set(key, item);
  }
  arrange(byId("nodes"), [...items.values()]);
}

/**
 * @param {string} role
 * @param {Party} party
 */
function showParty(role, { node, chain, ageMillis }) {
  const age = html("time", {}, duration(Math.max(ageMillis, 10)));
  return html("p", { title: `Chain ${chain}` }, html("span", {}, role), badge(node), age);
}

/**
 * @param {Lock} lock
 * @param {string} node
 */
function showLock({ object, token, holder, waiters }, node) {
  const head = html("h3", { title: `Token ${token}` }, html("code", {}, object), badge(node));
  const queue = waiters.slice(0, 5).map((waiter) => showParty("awaited from", waiter));
  const more = waiters.length > queue.length && html("p", {}, "and more");
  return paint(html("li", {}, head, showParty("held from", holder), ...queue, more), node);
}

/** @param {Member[]} members */
export function listLocks(members) {
  const locks = members.flatMap(
    ({ name, status }) => status?.locks.map((lock) => showLock(lock, name)) ?? [],
  );
  const total = members.reduce((sum, { status }) => sum + (status?.lockCount ?? 0), 0);
  const note = total === 0 ? "None is held." : total > locks.length && `${several(total, "lock")} in all.`;
  fill(byId("locks"), ...locks, note && html("li", { class: "note" }, note));
}
