"The keys of `once:`. They are ordinary objects, so they are stored and rolled back with what their blocks change."

traits _AddSlots: (| { 'Category: private'
    "A key is its own semaphore, which opens for good when its block ends. The VM sets `hasChanged`."
    keyPrototype = (|
        name. receiver. process. hasChanged <- false. count <- 0. outcome.
        "What `_TimeServed` was when it was made. One that format 2 stored has no such slot."
        born <- 0.
        "How its block came to the outcome: 'answered', 'raised' or 'returned'."
        ending.
        "Another key of this name, whose receiver has the same hash."
        namesake.
        older. newer.
        "The same order, among the keys whose receivers have one hash."
        olderOfReceiver. newerOfReceiver.
        "The name of the caller that it counts against."
        owner.
    |).

    keyTable = (|
        parent* = traits oddball.
        byName. oldest. newest. count <- 0. countsByOwner. newestByHash.
        "The VM reads these: the last `_TimeServed` that was stored, and that at which it is to send `tend`."
        served <- 0. tendAt <- 0.

        for: receiver Named: selector Once: text Do: body = (| name. key |
            _Indivisible.
            text _IsRemote not && [text _Kind = 'string'] && [text _Size > 0] && [text _Size <= 1024] ifFalse: [
                'primitiveFailed' _Raise: 'a key must be a string of 1 to 1024 characters, and not ', text _Name].
            receiver _IsRemote ifTrue: [^ receiver _Once: text Named: selector Do: body].
            name: (ownerPrefix, receiver _IdentityHash printString, ' ', selector, ' ', text) _Canonical.
            key: find: name For: receiver.
            (nil _Eq: key) ifTrue: [^ run: body As: (add: name For: receiver)].
            (isRunning: key) ifTrue: [
                key process _IsCaller ifTrue: [^ body value].
                key _SemaphoreWait].
            (true _Eq: key count) ifFalse: [giveUp: key Because: 'its node stopped'].
            "A key that was freed meanwhile has no `name`."
            (nil _Eq: key name) ifFalse: [^ end: body AsDid: key].
            _Restart).

        end: body AsDid: key = (
            ('raised' _Eq: key ending) ifTrue: [key outcome _Raise].
            ('returned' _Eq: key ending) ifTrue: [body _ReturnFromHome: key outcome IfFail: [nil]].
            key outcome).

        "A caller's keys are its own."
        ownerPrefix = (_CallerRole = 'caller' ifTrue: [_CallerName size printString, ':', _CallerName, ' '] False: ['']).

        owners = ((nil _Eq: countsByOwner) ifTrue: [countsByOwner: dictionary copyRemoveAll]. countsByOwner).

        charge: key = (| used |
            _CallerRole = 'caller' ifFalse: [^ key].
            used: owners at: _CallerName IfAbsent: 0.
            used < _MaxCallerKeys ifFalse: [
                'limit' _Raise: _CallerName, ' has reached a caller\'s limit of ', _MaxCallerKeys printString, ' keys'].
            countsByOwner at: _CallerName Put: used + 1.
            key owner: _CallerName).

        run: body As: key = (| result |
            _Indivisible.
            key _Observe.
            result: [_Indivisible. runKeyed: body] _OnUnwind: [| :signal |
                key hasChanged: _StopObserving.
                signal isReturn ifTrue: [announce: ((key outcome: signal result) ending: 'returned')]
                                 False: [end: key By: signal].
                _TakeInterrupt.
                signal _Raise].
            _StopObserving.
            announce: ((key outcome: result) ending: 'answered').
            _TakeInterrupt.
            result).

        "The VM knows this frame by its name, and lets it go on when its caller gives up."
        runKeyed: body = (body value).

        "The outcome can be stored by now. Repeats get it once no other node can see what the block has replaced."
        announce: key = (
            _Indivisible.
            [_Indivisible. [] runCleanUp: [_AwaitRevocation]] _OnUnwind: [| :signal | key _SemaphoreOpen. signal _Raise].
            (key process: nil) _SemaphoreOpen).

        end: key By: signal = (
            signal isCatchable && [signal kind != 'lockLost'] ifFalse: [^ giveUp: key Because: signal message].
            key hasChanged || [signal kind = 'user'] ifTrue: [fail: key With: signal _Clone] False: [remove: key]).

        giveUp: key Because: cause = (
            (nil _Eq: key ending) ifFalse: [^ key _SemaphoreOpen].
            key hasChanged ifFalse: [^ remove: key].
            fail: key With: (['outcomeUnknown' _Raise: 'the work under this key was cut short: ', cause] onError: [| :e | e])).

        fail: key With: error = (((key outcome: error) ending: 'raised') _SemaphoreOpen).
        isRunning: key = ((true _Eq: key count) not && [key process _IsAlive]).
        ageOf: key = (_TimeServed - (key _ReadSlot: 'born' IfFail: [0])).
        isOld: key = ((ageOf: key) > _KeyLifetime).
        hasExpired: key = ((isOld: key) && [(isRunning: key) not]).

        "Stores the clock, of which a crash so loses a hundredth of a key's life at most, and drops what has run out."
        tend = (
            served: _TimeServed.
            tendAt: served + ((_KeyLifetime / 100) max: 1000).
            [retireOldest] whileTrue).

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
        add: name For: receiver = (| key |
            8 do: [retireOldest].
            count < _MaxKeys ifFalse: ['limit' _Raise: 'this node is at its limit of ', _MaxKeys printString, ' keys'].
            key: (((charge: traits keyPrototype _Clone) name: name) receiver: receiver) process: _ThisProcess.
            enter: key Hash: receiver _IdentityHash).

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

        "The keys of objects that are about to move, ready to travel. One that has not ended goes by reference."
        rowsFor: members = (| rows |
            count = 0 ifTrue: [^ lobby vector].
            rows: sequence copyRemoveAll.
            members do: [| :member. hash |
                hash: member _IdentityHash.
                of: member Hash: hash Do: [| :key | (hasExpired: key) ifFalse: [rows add: (rowFor: key Hash: hash)]]].
            rows asVector).

        rowFor: key Hash: hash = (| row |
            row: lobby vector _CloneSize: 6 Filler: key.
            ((row _At: 0 Put: key receiver) _At: 1 Put: hash) _At: 2 Put: key name.
            (row _At: 3 Put: (ageOf: key)) _At: 4 Put: key owner.
            (true _Eq: key count) ifTrue: [row _At: 5 Put: (endOf: key)].
            row _Ship: 'shallow').

        endOf: key = (| end |
            end: lobby vector _CloneSize: 2 Filler: key ending.
            end _At: 1 Put: (('raised' _Eq: key ending) ifTrue: [key outcome _Ship: 'deep'] False: [key outcome]).
            end _Ship: 'shallow').

        awaitEndOf: key = (
            _Indivisible.
            (isRunning: key) ifTrue: [key _SemaphoreWait].
            (true _Eq: key count) ifFalse: [giveUp: key Because: 'its node stopped'].
            (nil _Eq: key name) ifTrue: [nil] False: [endOf: key]).

        receiverOf: row = (row _At: 0).

        "Whether it may have changed since it ended, so that a copy that was sent ahead will not do."
        isHeld: key = (false).

        enterRows: rows = (rows do: [| :row | enterRow: row]).

        "It replaces a key that has ended, since an earlier move may be about to forget that one."
        enterRow: row = (| key |
            key: find: (row _At: 2) For: (row _At: 0).
            (nil _Eq: key) ifFalse: [
                (true _Eq: key count) && [(row _At: 5) _IsRemote not] ifFalse: [^ self].
                remove: key].
            key: ((traits keyPrototype _Clone receiver: (row _At: 0)) name: (row _At: 2)) owner: (row _At: 4).
            (enter: (key hasChanged: true) Hash: (row _At: 1)) born: _TimeServed - (row _At: 3).
            (nil _Eq: key owner) ifFalse: [owners at: key owner Put: (owners at: key owner IfAbsent: 0) + 1].
            (row _At: 5) _IsRemote ifTrue: [let: key Follow: (row _At: 5)] False: [end: key As: (row _At: 5)]).

        "The block goes on where it began."
        let: key Follow: running = (
            key process: [
                [end: key As: running _AwaitKey] onError: [| :e | giveUp: key Because: e message]] _Fork).

        end: key As: end = (
            _Indivisible.
            (nil _Eq: end) ifTrue: [^ remove: key].
            ((key ending: (end _At: 0)) outcome: (end _At: 1)) _SemaphoreOpen).

        "Some members may have come back already."
        forgetThoseOf: members Bodies: bodies = (
            count = 0 ifTrue: [^ self].
            members do: [| :member. :at |
                member _IsRemote ifTrue: [
                    of: member Hash: (bodies _At: at) _IdentityHash Do: [| :key | (true _Eq: key count) ifTrue: [remove: key]]]]).

        retire: key = ((isRunning: key) ifTrue: [unlink: key. append: key] False: [remove: key]).

        remove: key = (| before |
            before: byName at: key name.
            (before _Eq: key)
                ifTrue: [(nil _Eq: key namesake) ifTrue: [byName removeKey: key name] False: [byName at: key name Put: key namesake]]
                 False: [
                    [before namesake _Eq: key] whileFalse: [before: before namesake].
                    before namesake: key namesake].
            count: count - 1.
            (nil _Eq: key owner) ifFalse: [countsByOwner at: key owner Put: (countsByOwner at: key owner) - 1].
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
    for: receiver Once: text Named: selector Do: body = (traits keyTable for: receiver Named: selector Once: text Do: body).
    tendKeysFor: nobody = (traits keyTable tend).
    awaitKey: key = (traits keyTable awaitEndOf: key).
} |)

traits block _AddSlots: (|
    once: key = (traits keyTable for: _HomeReceiver Named: _HomeSelector Once: key Do: self).
|)
