"Collections whose every operation holds their lock, so that `withLock:` keeps all other processes out.
 The body of `do:` runs without it."

traits _AddSlots: (|
    sharedSet = (|
        parent* = traits set.
        collectionName = 'sharedSet'.
        add: element = (withLock: [resend.add: element]).
        at: element IfAbsent: none = (withLock: [resend.at: element IfAbsent: none]).
        includesKey: element = (withLock: [resend.includesKey: element]).
        removeKey: element IfAbsent: none = (withLock: [resend.removeKey: element IfAbsent: none]).
        removeFirstIfAbsent: none = (withLock: [resend.removeFirstIfAbsent: none]).
        removeAll = (withLock: [resend.removeAll]).
        copy = (withLock: [resend.copy]).
        asVector = (withLock: [resend.asVector]).
        firstIfAbsent: none = (withLock: [resend.do: [| :each | ^ each]]. none value).
        do: body = (asVector do: [| :each | visit: each Do: body]. self).
    |).

    sharedDictionary = (|
        parent* = traits dictionary.
        collectionName = 'sharedDictionary'.
        at: key = (withLock: [resend.at: key]).
        at: key IfAbsent: none = (withLock: [resend.at: key IfAbsent: none]).
        at: key Put: element = (withLock: [resend.at: key Put: element]).
        at: key Put: element IfAbsent: none = (withLock: [resend.at: key Put: element IfAbsent: none]).
        includesKey: key = (withLock: [resend.includesKey: key]).
        removeKey: key IfAbsent: none = (withLock: [resend.removeKey: key IfAbsent: none]).
        removeAll = (withLock: [resend.removeAll]).
        copy = (withLock: [resend.copy]).
        keys = (withLock: [resend.keys]).
        values = (withLock: [resend.values]).
        do: body = (keys do: [| :key | visit: key Do: body]. self).
    |).

    "Hands elements from producers to consumers. `stocked` counts those that nobody has claimed."
    sharedQueue = (|
        parent* = traits collection.
        collectionName = 'sharedQueue'.
        size = (waiting size).
        do: body = ((withLock: [waiting copy]) do: body. self).
        add: element = (checkIsCopy. withLock: [_Indivisible. waiting add: element. stocked signal]. self).

        "Whatever may wait comes before the element is taken, so a time-out only has to give the claim back."
        remove = (
            _Indivisible.
            checkIsCopy.
            stocked wait.
            [withLock: [nil]] _OnUnwind: [| :signal | stocked signal. signal _Raise].
            waiting removeFirst).

        removeFirst = (remove).
        copy = (copyContaining: self).
        copyRemoveAll = ((_Clone waiting: lobby list copyRemoveAll) stocked: lobby semaphore copy).

        { 'Category: private'
            checkIsCopy = (stocked ifNil: [error: 'sharedQueue is a prototype: use sharedQueue copy']).
        }
    |).
|)

globals _AddSlots: (|
    sharedSet = set _Clone _AddSlots: (| parent* = traits sharedSet |).
    sharedDictionary = dictionary _Clone _AddSlots: (| parent* = traits sharedDictionary |).
    sharedQueue = (| parent* = traits sharedQueue. waiting <- vector. stocked |).
|)
