// What the node tells the page. `view.rs` writes these.

/**
 * @typedef {object} Value
 * @property {string} label
 * @property {"object" | "string" | "number" | "constant"} kind
 * @property {string} [target] How to ask about an object: `UUID/NUMBER`, or a URL for a connected slot.
 * @property {string} [text] More of a string than its label has.
 */

/**
 * @typedef {object} Slot
 * @property {string} name
 * @property {"constant" | "assignable" | "method"} kind
 * @property {boolean} isParent
 * @property {boolean} isStandard
 * @property {Value} value
 * @property {string} source
 * @property {string} annotation
 */

/** @typedef {{kind: string, name: string, value: Value}} Cell */

/**
 * @typedef {object} Description
 * @property {string} label
 * @property {string} kind `object`, `vector`, `byteVector`, `block` and so on.
 * @property {string} node
 * @property {string} source
 * @property {string} annotation
 * @property {number} slotCount Setters are counted, though they are not listed.
 * @property {Slot[]} slots
 * @property {number} elementCount
 * @property {Value[]} elements
 * @property {Cell[]} cells
 */

/**
 * @typedef {object} GridPage `grid.rs` writes it.
 * @property {number} size
 * @property {string[][]} orders The slots of each index.
 * @property {string[]} order The one that was used, or none.
 * @property {string[]} columns
 * @property {{row: Value, cells: (Value | null)[]}[]} rows
 */

/** @typedef {{kind: string, message: string, node?: string, excerpt?: string, trace?: string[]}} Failure */
/** @typedef {{id: string, name: string, address: string, isLinked: boolean, latencyMicros: number}} Peer */
/** @typedef {{chain: string, node: string, ageMillis: number}} Party */
/** @typedef {{object: string, token: string, holder: Party, waiters: Party[]}} Lock */
/** @typedef {{address: string, lagCommits: number}} Standby */
/** @typedef {{isActive: boolean, active: string, epoch: number, standbys: Standby[]}} Failover */

/**
 * @typedef {object} Status
 * @property {string} id
 * @property {string} name
 * @property {string} address
 * @property {Peer[]} peers Only the nodes.
 * @property {Lock[]} locks
 * @property {number} lockCount
 * @property {number} processCount
 * @property {number} reminders
 * @property {number} failingReminders
 * @property {Record<string, number>} workflows How many are in each state.
 * @property {number} errorRecords
 * @property {number} rollbacks
 * @property {number} heapBytes
 * @property {Failover | null} failover Only with a database.
 */

/**
 * @typedef {object} SlotChange
 * @property {"added" | "changed" | "renamed" | "removed" | "kept"} action
 * @property {string} object
 * @property {string} slot
 * @property {number} copies
 * @property {string} note Why it was kept.
 * @property {["same" | "removed" | "added" | "gap", string][]} diff
 */

/**
 * @typedef {object} HistoryEntry
 * @property {number} number
 * @property {number} time
 * @property {string} who
 * @property {string} from
 * @property {string} message
 * @property {number | null} undoes
 * @property {number | null} undoneBy
 * @property {SlotChange[]} changes The first few.
 * @property {number} changeCount
 * @property {number} stepCount
 */

/** @typedef {{state: string, wait: string, place: string, count: number, names: string[], error: string}} Group */

/**
 * @typedef {object} Frame
 * @property {string} place
 * @property {boolean} isLibrary
 * @property {string[]} lines
 * @property {number} firstLine
 * @property {number} line The one that has the send.
 * @property {string} receiver
 * @property {[string, string][]} locals
 */

/**
 * @typedef {object} Workflow
 * @property {string} name
 * @property {string} state
 * @property {string} wait
 * @property {string} error
 * @property {string} result
 * @property {boolean} needsForce
 * @property {Frame[]} frames Innermost first.
 * @property {string[]} semaphores
 */

/**
 * @typedef {object} ErrorRecord
 * @property {number} number
 * @property {number} count
 * @property {number} first
 * @property {number} last
 * @property {string} origin
 * @property {string} kind
 * @property {string} code
 * @property {string} message
 * @property {string} node
 * @property {string} place
 * @property {string} excerpt
 * @property {string[]} trace
 * @property {Frame[]} frames Innermost first, and none in a list.
 */

export {};
