"The keys of `once:`. They are ordinary objects, so they are stored and rolled back with what their blocks change."

traits _AddSlots: (| { 'Category: private'
    "A key is its own semaphore, which opens for good when its block ends. The VM sets `hasChanged`."
    keyPrototype = (|
        name. receiver. process. hasChanged <- false. count <- 0. outcome.
        "How its block came to the outcome: 'answered', 'raised' or 'returned'."
        ending.
        "Another key of this name, whose receiver has the same hash."
        namesake.
        older. newer.
        "The same order, among the keys whose receivers have one hash."
        olderOfReceiver. newerOfReceiver.
        "The name of the caller that it counts against."
        owner.

        "One that format 2 stored lacks the rest, until it is repeated. `born` is what `_TimeServed` was when it was made."
        born <- 0.
        "The fingerprint of its arguments. Nil matches any."
        request.
        "As in a call: of the first use, and of the latest repeat."
        activation. place. lastActivation. lastPlace.
        holds. nextHeld.
    |).

    keyTable = (|
        parent* = traits oddball.
        byName. oldest. newest. count <- 0. countsByOwner. newestByHash.
        "The VM reads these: the last `_TimeServed` that was stored, and that at which it is to send `tend`."
        served <- 0. tendAt <- 0.
        "How long to wait before holds are next reviewed, and the least that the last review has earned."
        pause <- 0. shortestPause <- 1000.
        "See `steps.self`."
        highestDroppedStep <- 0.

        "A *call* is a vector: the arguments, which become their fingerprint; a number for the activation, or nil; a number for
         the block; and whether this is a repeat so late that its key may have run out."
        for: receiver Named: selector Once: text With: call Do: body = (| mark |
            text _IsRemote not && [text _Kind = 'string'] && [text _Size > 0] && [text _Size <= 1024] ifFalse: [
                'primitiveFailed' _Raise: 'a key must be a string of 1 to 1024 characters, and not ', text _Name].
            mark: _WorkMark.
            call _At: 0 Put: (traits fingerprints of: (call _At: 0)).
            for: receiver Named: selector Once: text Call: call Mark: mark Do: body).

        for: receiver Named: selector Once: text Call: call Mark: mark Do: body = (| name. key |
            _Indivisible.
            receiver _IsRemote ifTrue: [^ receiver _Once: text Named: selector Call: (call _Ship: 'plain') Do: body].
            name: (nameOf: text For: receiver Named: selector).
            key: find: name For: receiver.
            (nil _Eq: key) ifTrue: [^ run: body As: (add: name For: receiver Call: call) Mark: mark].
            key _SlotKind: 'request' IfFail: [key: upgrade: key].
            checkBlockOf: call Under: key Text: text.
            (isRunning: key) && [key process _IsCaller] ifTrue: [^ body value].
            (nil _Eq: key request) || [traits fingerprints is: key request Like: (call _At: 0)] ifFalse: [
                'conflict' _Raise: 'the key ', text _Name, ' was first used with other arguments: give each request a key of its own'].
            hold: key.
            awaitEnd: key.
            (wasFreed: key) ifFalse: [^ end: body AsDid: key].
            _Restart).

        nameOf: text For: receiver Named: selector = (
            (ownerPrefix, receiver _IdentityHash printString, ' ', selector, ' ', text) _Canonical).

        "Answers a key with every slot, in place of one that format 2 stored."
        upgrade: old = (| key |
            key: ((traits keyPrototype _Clone name: old name) receiver: old receiver) owner: old owner.
            ((((key hasChanged: old hasChanged) count: old count) outcome: old outcome) ending: old ending) process: old process.
            remove: old.
            readmit: key Hash: key receiver _IdentityHash Born: 0).

        readmit: key Hash: hash Born: time = (
            (nil _Eq: key owner) ifFalse: [owners at: key owner Put: (owners at: key owner IfAbsent: 0) + 1].
            (enter: key Hash: hash) born: time).

        "A repeat must be refused at its second block as the first run was, so the latest one is noted too."
        checkBlockOf: call Under: key Text: text = (| activation. place |
            activation: call _At: 1.
            place: call _At: 2.
            (nil _Eq: activation) ifTrue: [^ self].
            (activation _Eq: key activation) ifTrue: [(place _Eq: key place) ifTrue: [^ self]] False: [
                (activation _Eq: key lastActivation) ifFalse: [^ (key lastActivation: activation) lastPlace: place].
                (place _Eq: key lastPlace) ifTrue: [^ self]].
            'conflict' _Raise: 'two blocks of one method use the key ', text _Name, ': give each a key of its own').

        "One that was removed after it had ended still has its outcome."
        wasFreed: key = ((nil _Eq: key name) && [nil _Eq: key ending]).

        awaitEnd: key = (
            _WakesAtRestart.
            [(isFollowing: key) ifTrue: [follow: key]. isRunning: key] whileTrue: [key _SemaphoreWait].
            (true _Eq: key count) ifFalse: [giveUp: key Because: 'its node stopped']).

        end: body AsDid: key = (
            ('raised' _Eq: key ending) ifTrue: [
                key hasChanged && [isFailureOfNode: key outcome] ifTrue: [raiseCutShort: key outcome message] False: [key outcome _Raise]].
            ('returned' _Eq: key ending) ifTrue: [body _ReturnFromHome: key outcome IfFail: [nil]].
            key outcome).

        "These say how a node was at the time. A repeat that got one would be told to try again, for ever."
        isFailureOfNode: error = (| kind |
            kind: error kind.
            (kind = 'storage') || [kind = 'unreachable'] || [kind = 'unauthenticated'] || [kind = 'outOfMemory'] || [kind = 'limit']).

        raiseCutShort: cause = ('outcomeUnknown' _Raise: 'the work under this key was cut short: ', cause).

        "A caller's keys are its own."
        ownerPrefix = (_CallerRole = 'caller' ifTrue: [_CallerName size printString, ':', _CallerName, ' '] False: ['']).

        owners = ((nil _Eq: countsByOwner) ifTrue: [countsByOwner: dictionary copyRemoveAll]. countsByOwner).

        charge: key = (| used |
            _CallerRole = 'caller' ifFalse: [^ key].
            used: owners at: _CallerName IfAbsent: 0.
            used < _MaxCallerKeys ifFalse: [
                'limit' _RaisePublic: (_CallerName isEmpty ifTrue: ['the public'] False: [_CallerName]),
                    ' has reached a caller\'s limit of ', _MaxCallerKeys printString, ' keys'].
            countsByOwner at: _CallerName Put: used + 1.
            key owner: _CallerName).

        run: body As: key Mark: mark = (| result |
            _Indivisible. _PassesThrough.
            key _Observe.
            result: [_Indivisible. runKeyed: body] _OnUnwind: [| :signal |
                key hasChanged: _StopObserving.
                signal isReturn ifTrue: [announce: ((key outcome: signal result) ending: 'returned')]
                                 False: [end: key By: signal. key hasChanged ifFalse: [mark _ForgetWorkSince]].
                _TakeInterrupt.
                signal _Raise].
            _StopObserving.
            announce: ((key outcome: result) ending: 'answered').
            _TakeInterrupt.
            result).

        "The VM lets this frame go on when its caller gives up."
        runKeyed: body = (_RunsKeyedBlock. _IsNotedAtEnd. body value).

        "The outcome can be stored by now. Repeats get it once no other node can see what the block has replaced."
        announce: key = (
            _Indivisible. _PassesThrough.
            [_Indivisible. [] runCleanUp: [_AwaitRevocation]] _OnUnwind: [| :signal | key _SemaphoreOpen. signal _Raise].
            (key process: nil) _SemaphoreOpen).

        end: key By: signal = (
            signal isCatchable && [signal kind != 'lockLost'] ifFalse: [^ giveUp: key Because: signal message].
            key hasChanged || [signal kind = 'user'] || [endsStep: key With: signal] ifTrue: [fail: key With: signal _Clone] False: [remove: key]).

        giveUp: key Because: cause = (
            (nil _Eq: key ending) ifFalse: [^ key _SemaphoreOpen].
            key hasChanged ifFalse: [^ remove: key].
            fail: key With: ([raiseCutShort: cause] onError: [| :e | e])).

        fail: key With: error = (((key outcome: error) ending: 'raised') _SemaphoreOpen).
        isRunning: key = ((true _Eq: key count) not && [key process _IsAlive]).
        ageOf: key = (_TimeServed - (key _ReadSlot: 'born' IfFail: [0])).
        isOld: key = ((ageOf: key) > _KeyLifetime).
        holdsOf: key = (key _ReadSlot: 'holds' IfFail: [nil]).
        isInUse: key = ((isRunning: key) || [isHeld: key]).
        hasExpired: key = ((isOld: key) && [(isInUse: key) not]).

        hold: key = ((traits keyHolds holdForThisRun: key) ifTrue: [tendSoon]. key).
        tendSoon = (pause: 0. tendAt: (tendAt min: _TimeServed + shortestPause)).

        "Stores the clock, of which a crash so loses a hundredth of a key's life at most, and drops what has run out."
        tend = (| began |
            planTending.
            traits keyHolds isEmpty ifFalse: [
                began: _Clock.
                traits keyHolds review.
                shortestPause: ((10 * (_Clock - began)) asInteger max: 1000).
                pause: ((2 * pause min: longestPause) max: shortestPause).
                planTending].
            [retireOldest] whileTrue).

        longestPause = ((_KeyLifetime / 100) max: 1000).

        "This comes before a review too, since the node may die in that."
        planTending = (
            _Indivisible.
            served: _TimeServed.
            tendAt: served + (traits keyHolds isEmpty ifTrue: [longestPause] False: [pause max: shortestPause])).

        retireOldest = (
            _Indivisible.
            (nil _Eq: oldest) not && [isOld: oldest] ifFalse: [^ false].
            retire: oldest.
            true).

        find: name For: receiver = (| key |
            (nil _Eq: byName) ifTrue: [byName: dictionary copyRemoveAll. newestByHash: dictionary copyRemoveAll].
            key: byName at: name IfAbsent: nil.
            [(nil _Eq: key) || [key receiver _Eq: receiver]] whileFalse: [key: key namesake].
            (nil _Eq: key) not && [hasExpired: key] ifTrue: [remove: key. ^ nil].
            key).

        "Each new key takes a few expired ones away, so that those do not count against the limit."
        add: name For: receiver Call: call = (| key |
            (call _At: 3) ifTrue: ['outcomeUnknown' _Raise: 'the call may have run so long ago that its key has run out'].
            8 do: [retireOldest].
            count < _MaxKeys ifFalse: ['limit' _Raise: 'this node is at its limit of ', _MaxKeys printString, ' keys'].
            key: (((charge: traits keyPrototype _Clone) name: name) receiver: receiver) process: _ThisProcess.
            ((key request: (call _At: 0)) activation: (call _At: 1)) place: (call _At: 2).
            hold: (enter: key Hash: receiver _IdentityHash)).

        enter: key Hash: hash = (| before |
            key namesake: (byName at: key name IfAbsent: nil).
            byName at: key name Put: key.
            before: newestByHash at: hash IfAbsent: nil.
            (nil _Eq: before) ifFalse: [before newerOfReceiver: key].
            newestByHash at: hash Put: ((key olderOfReceiver: before) newerOfReceiver: hash).
            count: count + 1.
            append: key).

        "The newest has the hash in place of a newer one, since its receiver may be elsewhere by now."
        unlinkFromReceiver: key = (| before. after |
            before: key olderOfReceiver.
            after: key newerOfReceiver.
            (nil _Eq: before) ifFalse: [before newerOfReceiver: after].
            after _IsValue ifFalse: [^ after olderOfReceiver: before].
            (nil _Eq: before) ifTrue: [newestByHash removeKey: after] False: [newestByHash at: after Put: before]).

        of: receiver Hash: hash Do: action = (| key. next |
            key: newestByHash at: hash IfAbsent: nil.
            [nil _Eq: key] whileFalse: [
                next: key olderOfReceiver.
                (key receiver _Eq: receiver) ifTrue: [action value: key].
                key: next]).

        "A key, ready to travel. One that has not ended goes by reference."
        rowFor: key Hash: hash = (| row |
            row: lobby vector _CloneSize: 8 Filler: key.
            ((row _At: 0 Put: key receiver) _At: 1 Put: hash) _At: 2 Put: key name.
            (row _At: 3 Put: (ageOf: key)) _At: 4 Put: key owner.
            (true _Eq: key count) ifTrue: [row _At: 5 Put: (endOf: key)].
            row _At: 6 Put: ((key _ReadSlot: 'request' IfFail: [nil]) _Ship: 'plain').
            row _At: 7 Put: ((holdsOf: key) _Ship: 'plain').
            row _Ship: 'shallow').

        endOf: key = (| end |
            end: lobby vector _CloneSize: 2 Filler: key ending.
            end _At: 1 Put: (('raised' _Eq: key ending) ifTrue: [key outcome _Ship: 'deep'] False: [key outcome]).
            end _Ship: 'shallow').

        awaitEndOf: key = (
            _Indivisible.
            awaitEnd: key.
            (wasFreed: key) ifTrue: [nil] False: [endOf: key]).

        receiverOf: row = (row _At: 0).

        isHeld: key = ((nil _Eq: (holdsOf: key)) not).

        "A row replaces a key that has ended, since an earlier move may be about to forget that one."
        isReplaced: key By: row = (
            (isStep: key) && [key request != (row _At: 6)] ifTrue: [^ key request < (row _At: 6)].
            (true _Eq: key count) && [(row _At: 5) _IsRemote not]).

        enterRow: row = (| key |
            _Indivisible.
            key: find: (row _At: 2) For: (row _At: 0).
            (nil _Eq: key) ifFalse: [(isReplaced: key By: row) ifTrue: [remove: key] False: [^ self]].
            key: ((traits keyPrototype _Clone receiver: (row _At: 0)) name: (row _At: 2)) owner: (row _At: 4).
            readmit: ((key hasChanged: true) request: (row _At: 6)) Hash: (row _At: 1) Born: _TimeServed - (row _At: 3).
            (nil _Eq: (row _At: 7)) ifFalse: [traits keyHolds hold: key With: (row _At: 7). tendSoon].
            (row _At: 5) _IsRemote ifFalse: [^ end: key As: (row _At: 5)].
            (key outcome: (row _At: 5)) process: [[follow: key] onError: [nil]] _Fork).

        "The block goes on where it began, and the `outcome` is the key there until that has been heard to end."
        isFollowing: key = ((true _Eq: key count) not && [nil _Eq: key ending] && [key outcome _IsRemote]).

        follow: key = (| running. end |
            _Indivisible.
            (isFollowing: key) ifFalse: [^ self].
            running: key outcome.
            end: [running _AwaitKey] onError: [| :e |
                e kind = 'staleReference' ifTrue: [^ giveUp: key Because: e message].
                'outcomeUnknown' _Raise: 'the work under this key began on a node that cannot tell how it ended: ', e message].
            (isFollowing: key) ifTrue: [end: key As: end]).

        end: key As: end = (
            _Indivisible.
            (nil _Eq: end) ifTrue: [^ remove: key].
            ((key ending: (end _At: 0)) outcome: (end _At: 1)) _SemaphoreOpen).

        retire: key = ((isInUse: key) ifTrue: [renew: key] False: [remove: key]).
        renew: key = (_Indivisible. (nil _Eq: key name) ifFalse: [unlink: key. append: key]).

        "The key of a step that is unwinding may have been removed already."
        remove: key = (| before |
            (nil _Eq: key name) ifTrue: [^ key].
            noteDropOf: key.
            before: byName at: key name.
            (before _Eq: key)
                ifTrue: [(nil _Eq: key namesake) ifTrue: [byName removeKey: key name] False: [byName at: key name Put: key namesake]]
                 False: [
                    [before namesake _Eq: key] whileFalse: [before: before namesake].
                    before namesake: key namesake].
            count: count - 1.
            (nil _Eq: key owner) ifFalse: [countsByOwner at: key owner Put: (countsByOwner at: key owner) - 1].
            (isHeld: key) ifTrue: [key holds: nil].
            unlinkFromReceiver: key.
            unlink: key.
            (key name: nil) _SemaphoreOpen).

        append: key = (
            served: _TimeServed.
            ((key born: served) older: newest) newer: nil.
            (nil _Eq: newest) ifTrue: [oldest: key] False: [newest newer: key].
            newest: key.
            key).

        unlink: key = (
            (nil _Eq: key older) ifTrue: [oldest: key newer] False: [key older newer: key newer].
            (nil _Eq: key newer) ifTrue: [newest: key older] False: [key newer older: key older]).
    |).
} |)

traits kernel _AddSlots: (| { 'Category: private'
    for: receiver Once: text Named: selector Call: call Do: body = (
        traits keyTable for: receiver Named: selector Once: text Call: call Mark: _WorkMark Do: body).

    "A client's call with a key. Its messages are selectors and vectors of arguments, in turn."
    to: receiver Send: messages Once: key IsLate: isLate = (| selectors <- ''. call |
        call: ((lobby vector _CloneSize: 4 Filler: nil) _At: 0 Put: messages _Clone) _At: 3 Put: isLate.
        0 upTo: messages _Size By: 2 Do: [| :at. selector |
            selector: messages _At: at.
            "The file and the line where a client has its source are no part of the request."
            selector = '_Evaluate:Named:Line:' ifTrue: [(call _At: 0) _At: at + 1 Put: ((messages _At: at + 1) _At: 0)].
            ('_PerformPublic:' isPrefixOf: selector) ifTrue: [selector: (messages _At: at + 1) _At: 0].
            selectors: selectors, '.', selector].
        traits keyTable for: receiver Named: selectors Once: key With: call Do: [| result |
            _Indivisible.
            result: receiver.
            0 upTo: messages _Size By: 2 Do: [| :at |
                result: result _Perform: (messages _At: at) Arguments: (messages _At: at + 1)].
            result]).

    tendKeysFor: nobody = (traits keyTable tend. workflows forgetOld).
    awaitKey: key = (traits keyTable awaitEndOf: key).
} |)

traits block _AddSlots: (|
    once: key = (| serving |
        serving: _RouteUnderWay.
        (nil _Eq: serving) not && [(serving _At: 0) hasInHandler: self]
            ifTrue: [traits routeTable run: self Once: key In: (serving _At: 0) For: (serving _At: 1)]
             False: [traits keyTable for: _HomeReceiver Named: _HomeSelector Once: key With: _HomeCall Do: self]).
|)
