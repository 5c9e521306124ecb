"What each simulated node holds. Every call answers nil or a vector of integers."

_AddSlots: (|
    journal <- sequence copyRemoveAll.
    records <- 0.
    record: id Padding: text = (journal add: id. records: records + 1. nil).
    record: id Padding: text On: place = (place record: id Padding: text).
    readJournal = (journal asVector copyAddLast: records).

    register <- (|
        parent* = traits clonable.
        writes <- sequence copyRemoveAll.
        write: token By: writer = (writes add: token. writes add: writer. nil).
    |).
    "A careless holder, which goes on writing whatever it is told."
    write: writer To: place Pausing: ms Then: inner = (| locked. token |
        locked: place register.
        token: locked _Lock: 'writer'.
        3 do: [| :i |
            [locked write: token By: writer] onError: [nil].
            i = 0 ifTrue: [[inner value] onError: [nil]].
            process this sleep: ms].
        locked _Unlock: token.
        nil).

    "Every heir inherits from beta's middle, and that from alpha's base. A change that was given up may
     arrive after a later one, and is then left out."
    base <- (| version = 0 |).
    middle <- (| up* <- nil |).
    heir <- (| up* <- nil |).
    hasParent <- false.
    published <- 0.
    publish: version By: source = (
        version > published ifTrue: [published: version. _Evaluate: source].
        nil).
    inherit = (
        hasParent ifFalse: [heir up: beta middle. hasParent: true].
        vector copyAddLast: heir version).

    "Each place on the shelf is nil, or an id with the object that was made with it."
    shelf <- vector copySize: 4.
    thing <- (| parent* = traits clonable. id |).
    make: id = (thing copy id: id).
    keep: object Id: id At: i = (shelf at: i Put: (id & object) asVector. nil).
    pass: i To: place = (| pair |
        pair: (shelf at: i) ifNil: [^ nil].
        shelf at: i Put: nil.
        place keep: pair last Id: pair first At: i).
    use: i = (| pair. id |
        pair: (shelf at: i) ifNil: [^ nil].
        id: [pair last id] onError: [| :e | e kind = 'staleReference' ifTrue: [0] False: [e raise]].
        (pair first & id) asVector).

    account <- (|
        parent* = traits clonable.
        balance <- 1000.
        applied <- set copyRemoveAll.
        hasApplied: id = (applied includes: id).
        apply: id Balance: new = (applied add: id. balance: new. nil).
    |).
    "Reads, waits and writes, so that only the lock keeps an update from being lost."
    add: amount To: target Id: id = (| old |
        (target hasApplied: id) ifTrue: [^ nil].
        old: target balance.
        process this sleep: 20.
        target apply: id Balance: old + amount).
    transfer: id Of: amount From: payer To: payee = (| from. to |
        from: payer account.
        to: payee account.
        from withLock: [to withLock: [
            add: 0 - amount To: from Id: id.
            add: amount To: to Id: id]]).
|)
