"What each durable node holds for the scenario. Every call answers nil or a vector of integers.
 A method whose name begins with `loosely` or `briefly` is what a sabotage calls in place of the right one."

_AddSlots: (|
    rules = (| parent* = traits clonable. fee <- 0. edition = 0 |).
    tariff = (| up* <- nil |).

    "A commit with this in it waits for the shop that inherits the rules."
    amend = (rules _AddSlots: (| edition = 1 |). rules _AddSlots: (| edition = 2 |)).

    left <- 0.
    right <- 0.
    moved = sequence copyRemoveAll.
    glimpses <- 0.

    "Between its halves it may fetch from another node, and outlast a turn, while a fork looks on."
    looselyMove: id Fetching: fetches Steps: steps Ending: ending = (
        left: left - id.
        moved add: id.
        fetches ifTrue: [tariff fee + tariff edition].
        steps do: [].
        ending = 'error' ifTrue: [error: 'refused'].
        ending = 'wait' ifTrue: [process this sleep: 1].
        right: right + id.
        ending = 'late error' ifTrue: [error: 'refused'].
        nil).
    move: id Fetching: fetches Steps: steps Ending: ending = (
        [3 do: [(left + right) = 0 ifFalse: [glimpses: glimpses + 1]. process this yield]] fork.
        [looselyMove: id Fetching: fetches Steps: steps Ending: ending] atomically).
    readMoves = ((left & right & glimpses) asVector, moved asVector).

    paid = sequence copyRemoveAll.
    charge: id = (paid add: id. vector copyAddLast: paid size).
    pay: id = ([[tariff fee + tariff edition. id even ifTrue: [amend]. charge: id] atomically] once: id printString).
    slowlyPay: id = ([| receipt | receipt: charge: id. process this sleep: 300. receipt] once: id printString).

    asked = sequence copyRemoveAll.
    fired = sequence copyRemoveAll.
    "Its first attempts may fail, after their effect."
    fire: id From: moment = (fired add: id. time current < moment ifTrue: [error: 'not yet']).
    ask: id Failing: ms Then: plan = ([asked add: id. plan value: time current + ms] atomically. nil).
    remind: id After: delay Failing: ms = (
        ask: id Failing: delay + ms Then: [| :moment | [[id even ifTrue: [amend]. fire: id From: moment] atomically] after: delay]).
    looselyRemind: id After: delay Failing: ms = (
        ask: id Failing: delay + ms Then: [| :moment | [fire: id From: moment] after: delay]).
    brieflyRemind: id After: delay Failing: ms = (
        ask: id Failing: 0 Then: [[process this sleep: delay. fired add: id] fork]).

    "The bank's way of paying across nodes."
    relay: id To: shop = (ask: id Failing: 0 Then: [[shop pay: id. [fired add: id] once: id printString] after: 0]).
|)
