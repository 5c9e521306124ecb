"Reminders: blocks that are stored with the world, and run when they are due.

 `reminders` is a binary heap of those that are pending, ordered by when each should next be looked at. One that
 is running stays in it, at `never`, so that it is found and run again if the node stops meanwhile.

 A reminder moves with the `self` of its block (`luggage.self`). One that is here without it is a *stray*, and follows."

traits _AddSlots: (|
    reminder = (|
        parent* = traits oddball.
        { 'Category: private' declaration* = traits declaration }

        isPending = ((nil _Eq: body) not).
        due = (time copy milliseconds: dueAt).
        cancel = (reminders cancel: self. self).

        printString = (
            (_Understands: 'dueAt') ifFalse: [^ _Name].
            isPending ifFalse: [^ 'a reminder (over)'].
            (nil _Eq: lastError) ifFalse: [^ 'a reminder (failing: ', lastError, ')'].
            isSupervised ifTrue: ['a reminder (supervised)'] False: ['a reminder (due ', due printString, ')']).

        { 'Category: private'
            isSupervised = (true _Eq: period).

            "For one that was stored before reminders knew who had set them."
            callerName = ''.
            callerRole = 'admin'.

            endDeclaration = (| block | block: body. cancel. block).
            resumeDeclaration: block = ((nil _Eq: block) || [isPending] ifFalse: [reminders restore: (body: block)]).

            comesBefore: other = ((wakeAt < other wakeAt) || [(wakeAt = other wakeAt) && [serial < other serial]]).
        }
    |).

    reminders = (|
        parent* = traits collection.
        collectionName = 'reminders'.

        do: body = (pending do: [| :each | each isPending ifTrue: [body value: each With: each]]. self).
        copy = (asVector).
        copyContaining: elements = (elements asVector).

        { 'Category: private'
            never = maxSmallInt.
            longestBackOff = 300000.

            pending = ((nil _Eq: heap) ifTrue: [vector] False: [heap _CloneSize: size Filler: nil]).

            "`period` is nil, milliseconds, a schedule (a zone and a cron text), or true for one that is supervised."
            add: body At: due Period: period IsRelative: isRelative = (| new |
                _Indivisible.
                body _ArgumentNames _Size = 0 ifFalse: ['primitiveFailed' _Raise: 'the block of a reminder takes no argument'].
                new: ((traits reminderPrototype _Clone body: body) period: period) isRelative: isRelative.
                (new callerName: _CallerName) callerRole: _CallerRole.
                new dueAt: ((due max: 0) min: never - 1).
                lastSerial: lastSerial + 1.
                putIn: ((new serial: lastSerial) wakeAt: new dueAt)).

            putIn: reminder = (
                (nil _Eq: heap) ifTrue: [heap: vector].
                size = heap _Size ifTrue: [heap: heap _CloneSize: 8 + (2 * size) Filler: nil].
                reminder position: size.
                size: size + 1.
                (nil _Eq: reminder lastError) ifFalse: [failing: failing + 1].
                (nil _Eq: byReceiver) ifFalse: [index: reminder].
                plan: reminder At: reminder wakeAt).

            isHere: reminder = (reminder _IsRemote not && [(nil _Eq: reminder position) not]).
            isMine: reminder = ((isHere: reminder) && [reminder process = _ThisProcess]).

            delay: milliseconds = (
                milliseconds _IsRemote not && [milliseconds _Understands: 'isNumber'] && [milliseconds isNumber]
                    && [milliseconds = milliseconds] ifFalse: [
                    'primitiveFailed' _Raise: 'a reminder needs a number of milliseconds, and not ', milliseconds _Name].
                ((milliseconds max: never negate) min: never) ceil asInteger).

            cancel: reminder = (
                _Indivisible.
                reminder _IsRemote ifTrue: [^ reminder cancel].
                reminder isPending ifFalse: [^ self].
                remove: reminder.
                reminder isSupervised && [(nil _Eq: reminder process) not] && [reminder process != _ThisProcess]
                    ifTrue: [reminder process _Cancel]).

            "A beat that has not only just passed is skipped, since whatever took the reminder's place has had it."
            restore: reminder = (
                _Indivisible.
                reminder isSupervised || [(isRunning: reminder) not] ifFalse: [^ putIn: (reminder wakeAt: never)].
                "One that was cancelled in the middle of its one run has had that."
                (nil _Eq: reminder period) && [reminder wakeAt = never] ifTrue: [^ reminder body: nil].
                reminder isSupervised not && [(nil _Eq: reminder period) not] && [reminder dueAt < (_WallClock - 5000)]
                    ifTrue: [reminder dueAt: (nextBeatOf: reminder)].
                putIn: (((reminder process: nil) failures: 0) wakeAt: reminder dueAt)).

            "The VM sends this when `nextDue` has come, when the node has started, and when the clock was set back."
            ringAtStart: isStart SetBack: milliseconds = (| count <- 0 |
                isStart ifTrue: [pending do: [| :each | resume: each]].
                milliseconds > 0 ifTrue: [pending do: [| :each | bring: each Forward: milliseconds]].
                [startNext] whileTrue: [count: count + 1. (count % 256) = 0 ifTrue: [0 _Sleep]].
                runs: runs + 1).

            resume: reminder = (
                _Indivisible.
                (isHere: reminder) && [(isRunning: reminder) not] ifFalse: [^ self].
                reminder isSupervised || [reminder wakeAt = never] || [isStray: reminder] ifTrue: [wake: reminder At: 0]).

            isRunning: reminder = ((nil _Eq: reminder process) not && [reminder process _IsAlive]).

            "A delay must not grow because the clock was set back."
            bring: reminder Forward: milliseconds = (
                _Indivisible.
                (isHere: reminder) ifFalse: [^ self].
                reminder isRelative ifTrue: [reminder dueAt: reminder dueAt - milliseconds].
                (reminder wakeAt < never) && [reminder isRelative || [reminder failures > 0]]
                    ifTrue: [wake: reminder At: reminder wakeAt - milliseconds]).

            startNext = (| next |
                _Indivisible.
                (size > 0) && [nextDue <= _WallClock] ifFalse: [^ false].
                next: heap _At: 0.
                next process: [_Indivisible. run: next] _ForkFor: next callerName Role: next callerRole.
                wake: next At: never.
                true).

            "Nothing comes between the block's end and the note of it, so an atomic one is stored with that note."
            run: reminder = (| began |
                _Indivisible.
                (isMine: reminder) && [isStray: reminder] ifTrue: [follow: reminder].
                (isMine: reminder) ifFalse: [^ self].
                (isEarly: reminder) ifTrue: [^ postpone: reminder].
                began: _WallClock.
                traits keyHolds beginRunOf: reminder.
                reminder isSupervised ifTrue: [note: nil Of: reminder].
                [_Indivisible. runReminder: reminder body] _OnUnwind: [| :signal |
                    (_WallClock - began) > longestBackOff ifTrue: [reminder failures: 0].
                    retry: reminder After: signal.
                    signal _Raise].
                (isMine: reminder) ifTrue: [succeeded: reminder].
                _AwaitRevocation).

            runReminder: body = (_IsNotedAtEnd. body value).

            succeeded: reminder = (
                note: nil Of: ((reminder failures: 0) process: nil).
                (nil _Eq: reminder period) ifTrue: [^ remove: reminder].
                reminder isSupervised ifTrue: [^ self].
                reminder dueAt: (nextBeatOf: reminder).
                plan: reminder At: (reminder dueAt min: never - 1)).

            "Beats that an outage or a slow run has passed are skipped, and the rest stay where they were."
            nextBeatOf: reminder = (| missed. next |
                reminder period _Kind = 'string' ifTrue: [
                    next: (_WallClock max: reminder dueAt) _NextOnSchedule: reminder period.
                    ^ next _Kind = 'string' ifTrue: [never - 1] False: [next]].
                missed: ((_WallClock - reminder dueAt) max: 0) / reminder period.
                reminder dueAt + ((missed + 1) * reminder period)).

            retry: reminder After: signal = (| backOff |
                (isMine: reminder) ifFalse: [^ self].
                backOff: (1000 << (reminder failures min: 10)) min: longestBackOff.
                note: signal message Of: ((reminder failures: reminder failures + 1) process: nil).
                wake: reminder At: _WallClock + backOff).

            note: error Of: reminder = (
                (nil _Eq: reminder lastError) ifFalse: [failing: failing - 1].
                (nil _Eq: error) ifFalse: [failing: failing + 1].
                reminder lastError: error).

            remove: reminder = ((isHere: reminder) ifTrue: [takeOut: reminder]. (reminder lastError: nil) body: nil).

            takeOut: reminder = (| last |
                (nil _Eq: reminder lastError) ifFalse: [failing: failing - 1].
                size: size - 1.
                last: heap _At: size.
                heap _At: size Put: nil.
                (last _Eq: reminder) ifFalse: [wake: (last position: reminder position) At: last wakeAt].
                reminder position: nil.
                indexed > (2 * size) ifTrue: [byReceiver: nil. indexed: 0].
                size = 0 ifTrue: [heap: nil. nextDue: nil]).

            "Moves a reminder from its position to where its new time belongs."
            wake: reminder At: moment = (| at. other |
                at: (reminder wakeAt: moment) position.
                [(at > 0) && [other: (at - 1) / 2. reminder comesBefore: (heap _At: other)]]
                    whileTrue: [put: (heap _At: other) At: at. at: other].
                [other: earlierChildOf: at. (other < size) && [(heap _At: other) comesBefore: reminder]]
                    whileTrue: [put: (heap _At: other) At: at. at: other].
                put: reminder At: at.
                nextDue: (heap _At: 0) wakeAt.
                reminder).

            earlierChildOf: at = (| left |
                left: (2 * at) + 1.
                ((left + 1) < size) && [(heap _At: left + 1) comesBefore: (heap _At: left)] ifTrue: [left + 1] False: [left]).

            put: reminder At: at = (heap _At: at Put: (reminder position: at)).

            "Those whose blocks have this `self`. The first move makes the index, which goes when most of it is out of date."
            of: receiver = (
                (nil _Eq: byReceiver) ifTrue: [byReceiver: dictionary copyRemoveAll. pending do: [| :each | index: each]].
                (byReceiver at: receiver _IdentityHash IfAbsent: [^ vector]) copyFilteredBy: [| :each |
                    (isHere: each) && [each body _HomeReceiver _Eq: receiver]]).

            index: reminder = (
                indexed: indexed + 1.
                (isStray: reminder) ifFalse: [
                    (byReceiver at: reminder body _HomeReceiver _IdentityHash IfAbsentPut: [sequence copyRemoveAll]) add: reminder]).

            isStray: reminder = (reminder body _HomeReceiver _IsRemote).

            plan: reminder At: moment = (
                wake: reminder At: ((isStray: reminder) && [(isRunning: reminder) not] ifTrue: [0] False: [moment])).

            "One that cannot follow yet runs here when it is due."
            follow: reminder = (
                _Indivisible.
                reminder body _CanLeave ifFalse: [^ self].
                [_Indivisible. [traits kernel move: reminder To: reminder body _HomeReceiver _Lobby By: nil] onError: [nil]]
                    _OnUnwind: [| :signal | retry: reminder After: signal. signal _Raise]).

            "It was woken only to follow. One that has failed is due, whatever the clock has done since."
            isEarly: reminder = (
                (reminder dueAt > _WallClock) && [reminder isSupervised not] && [(reminder failures = 0) || [isStray: reminder]]).

            postpone: reminder = (
                wake: (reminder process: nil)
                  At: ((isStray: reminder) ifTrue: [reminder dueAt min: _WallClock + 2000] False: [reminder dueAt])).
        }
    |).
|)

traits _AddSlots: (| { 'Category: private'
    reminderPrototype = (|
        parent* = traits reminder.
        body. dueAt. wakeAt. period. isRelative. serial. position. process. failures <- 0. lastError.
        callerName. callerRole.
    |).
} |)

globals _AddSlots: (|
    reminders = (| parent* = traits reminders. nextDue. runs <- 0. size <- 0. failing <- 0. heap. lastSerial <- 0.
        byReceiver. indexed <- 0 |).
|)

traits block _AddSlots: (|
    after: milliseconds = (reminders add: self At: _WallClock + (reminders delay: milliseconds) Period: nil IsRelative: true).
    supervise = (reminders add: self At: _WallClock Period: true IsRelative: true).

    at: moment = (
        (moment _Understands: 'milliseconds') ifFalse: [
            'primitiveFailed' _Raise: 'at: needs a time, such as time current + 1000, and not ', moment _Name].
        reminders add: self At: (reminders delay: moment milliseconds) Period: nil IsRelative: false).

    every: milliseconds = (| period |
        period: reminders delay: milliseconds.
        period > 0 ifFalse: ['primitiveFailed' _Raise: 'every: needs a period of more than 0 milliseconds'].
        reminders add: self At: _WallClock + period Period: period IsRelative: true).

    cron: text InZone: zone = (| schedule. first |
        text _IsRemote not && [text _Kind = 'string'] ifFalse: [
            'primitiveFailed' _Raise: 'cron: needs a text such as \'0 9 * * 1-5\', and not ', text _Name].
        schedule: ((lobby time inZone: zone) zone, ' ', text) _Canonical.
        first: _WallClock _NextOnSchedule: schedule.
        first _Kind = 'string' ifTrue: ['primitiveFailed' _Raise: first].
        reminders add: self At: first Period: schedule IsRelative: false).
|)
