"Reminders and keys go along with their object."

nodes start: 'alpha'
nodes start: 'beta'
nodes start: 'gamma'

_AddSlots: (|
    on: node Do: source = (node _Evaluate: source).
    order = (on: alpha Do: 'order').
    pending = (alpha reminders size & beta reminders size & gamma reminders size).
|)

on: alpha Do: 'order <- (| parent* = traits clonable. n <- 0. where. timer.
    bump = ([n: n + 1. where: thisNode name. n] atomically).
    expireIn: delay = (timer: ([bump] after: delay)).
    expireLater = (process this sleep: 100. expireIn: 1000).
    tick = (timer: ([bump] every: 1000)).
    tickSlowly = (timer: ([process this sleep: 200. bump] every: 1000)).
    serve = (timer: [bump. [process this sleep: 100000] loop] supervise).
    do: action After: delay = ([[action value] atomically] after: delay).
    add: amount = (do: [n: n + amount] After: 1000).
    total: items = ([[n: items sum] atomically] after: 1000).
    totalLater: items = (process this sleep: 100. [[n: items sum] atomically] after: 1000).
    share = (| count <- 0 | [count: count + 5] after: 1000. [n: count] after: 2000).
    waitForIt = (| isDone <- false | [isDone: true] after: 1000. [isDone] whileFalse: [process this sleep: 100]. 7).
    pay: id = ([bump] once: id).
    pay: count Keys: prefix = (count do: [| :i | pay: prefix, i printString]) |)'

test: 'a reminder goes with its object, and needs the old home no more' Do: [| held. timer |
    held: order.
    timer: (held expireIn: 5000) timer.
    (held _MoveTo: beta) _MoveTo: gamma.
    expect: pending Equals: 0 & 0 & 1.
    expect: held timer == timer.
    clock advance: 10.
    nodes kill: 'alpha'.
    nodes kill: 'beta'.
    nodes restart: 'gamma'.
    clock advance: 4900.
    expect: held n Equals: 0.
    clock advance: 100.
    expect: held n & held where & timer isPending Equals: 1 & 'gamma' & false]

test: 'one that repeats keeps its beat, and can be cancelled from anywhere' Do: [
    order tick.
    clock advance: 1500.
    order _MoveTo: beta.
    clock advance: 600.
    expect: order n & order where Equals: 2 & 'beta'.
    order timer cancel.
    clock advance: 5000.
    expect: order n Equals: 2.
    expect: pending Equals: 0 & 0 & 0]

test: 'its variables go along, and so do the blocks in them' Do: [
    order add: 3.
    order _MoveTo: beta.
    clock advance: 1000.
    expect: order n Equals: 3.
    order share.
    order _MoveTo: gamma.
    clock advance: 2000.
    expect: order n Equals: 5]

test: 'the collections in its variables move as those in slots do' Do: [
    on: alpha Do: 'order total: (1 & 2) asList. [order totalLater: (3 & 4) asList] fork. nil'.
    order moveTo: beta.
    clock advance: 1050.
    expect: order n Equals: 3.
    clock advance: 100.
    expect: order n Equals: 7]

test: 'one whose variable a running method has stays with that method' Do: [| waiting |
    waiting: [order waitForIt] fork.
    clock advance: 50.
    order _MoveTo: beta.
    clock advance: 2000.
    expect: waiting value Equals: 7]

test: 'one that is running follows when that run is over' Do: [
    order tickSlowly.
    clock advance: 1100.
    order _MoveTo: beta.
    clock advance: 1500.
    expect: order n & order where Equals: 2 & 'beta'.
    expect: pending Equals: 0 & 1 & 0]

test: 'one that a method left behind makes follows at once' Do: [
    [order expireLater] fork.
    clock advance: 50.
    order _MoveTo: beta.
    clock advance: 100.
    expect: pending Equals: 0 & 1 & 0.
    expect: order n Equals: 0.
    clock advance: 1000.
    expect: order n Equals: 1]

test: 'a supervised block begins again at the new home' Do: [
    order serve.
    clock advance: 10.
    order _MoveTo: beta.
    clock advance: 10000.
    expect: order n & order where Equals: 2 & 'beta'.
    expect: pending Equals: 0 & 1 & 0]

test: 'a move that fails leaves the reminder as it was' Do: [
    order expireIn: 60000.
    expect: [order withLock: [order _MoveTo: beta]] Raises: 'deadlock'.
    nodes kill: 'beta'.
    expect: [on: alpha Do: 'order _MoveTo: beta'] Raises: 'unreachable'.
    clock advance: 60000.
    expect: order n & order where Equals: 1 & 'alpha']

test: 'a reminder runs once though its move is cut off and both homes crash' Do: [
    order expireIn: 2000.
    on: alpha Do: 'beta thisNode name'.
    nodes cut: 'alpha' From: 'beta'.
    [[on: alpha Do: 'order _MoveTo: beta'] onError: [nil]] fork.
    clock advance: 1000.
    nodes restart: 'alpha'.
    nodes restart: 'beta'.
    nodes heal.
    clock advance: 60000.
    expect: order n Equals: 1.
    expect: pending Equals: 0 & 0 & 0]

test: 'many keys go in parts, with those that are made meanwhile' Do: [| payer |
    order pay: 2500 Keys: 'early'.
    payer: [30 do: [| :i | [order pay: 'late', i printString] onError: [order pay: 'late', i printString]]] fork.
    order _MoveTo: beta.
    payer value.
    clock advance: 1000.
    nodes restart: 'beta'.
    order pay: 2500 Keys: 'early'.
    order pay: 30 Keys: 'late'.
    expect: order n Equals: 2530.
    expect: (on: alpha Do: 'traits keyTable count') < 30]

test: 'keys that come back before the old home has forgotten them are kept' Do: [
    order pay: 2500 Keys: 'key'.
    (order _MoveTo: beta) _MoveTo: alpha.
    clock advance: 1000.
    order pay: 2500 Keys: 'key'.
    expect: order n Equals: 2500.
    expect: (on: beta Do: 'traits keyTable count') Equals: 0]
