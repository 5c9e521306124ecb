"A key that a reminder has used is *held* until that run has succeeded, however old it gets.

 Every send of a run carries a reference to its reminder, and the time when the run was due. A hold is a vector of those
 two and the key's next hold. The key's node asks the reminders now and then, and so needs no word from one that has gone."

traits _AddSlots: (| { 'Category: private'
    keyHolds = (|
        parent* = traits oddball.
        "The keys that have holds are a list through `nextHeld`, which ends in false."
        first <- false.
        mostInOneQuestion = 1000.

        "A supervised block never ends, so it counts as having succeeded once it has gone on for so long."
        steadyTime = (_KeyLifetime min: reminders longestBackOff).

        beginRunOf: reminder = (
            reminder isSupervised ifTrue: [reminder dueAt: _WallClock].
            reminder _BeginRunDueAt: reminder dueAt).

        "Holds a key for the run that this process is part of, if any. Answers whether it was not held for it already."
        holdForThisRun: key = (| hold |
            hold: _ReminderRun.
            (nil _Eq: hold) ifTrue: [^ false].
            of: key Do: [| :last | ((last _At: 0) _Eq: (hold _At: 0)) && [(last _At: 1) = (hold _At: 1)] ifTrue: [^ false]] AtMost: 16.
            hold: key With: (hold _At: 2 Put: key holds).
            true).

        hold: key With: holds = (
            key holds: holds.
            (nil _Eq: key nextHeld) ifTrue: [first: (key nextHeld: first)]).

        of: key Do: action AtMost: most = (| hold. left |
            hold: key holds.
            left: most.
            [(nil _Eq: hold) || [left = 0]] whileFalse: [
                (nil _Eq: (hold _At: 0)) ifFalse: [action value: hold].
                hold: hold _At: 2.
                left: left - 1]).

        isEmpty = (false _Eq: first).

        "Ends the holds of runs that have succeeded. Each node is asked about many at once."
        review = (| byNode. key |
            byNode: dictionary copyRemoveAll.
            key: first.
            [false _Eq: key] whileFalse: [
                of: key Do: [| :hold. node |
                    node: (hold _At: 0) _NodeId.
                    (byNode includesKey: node) ifFalse: [byNode at: node Put: sequence copyRemoveAll].
                    (byNode at: node) add: (traits fingerprints pair: key And: hold)] AtMost: maxSmallInt.
                key: key nextHeld].
            byNode do: [| :entries | reviewAll: entries asVector].
            key: false.
            [key: tidyAfter: key. nil _Eq: key] whileFalse).

        "The holds of a node that cannot be asked stay."
        reviewAll: entries = (
            0 upTo: entries size By: mostInOneQuestion Do: [| :start |
                [reviewSome: (entries copyFrom: start UpTo: (start + mostInOneQuestion min: entries size))] onError: [^ self]]).

        "A reference may have lapsed while its run goes on, so the key gets the time that a repeat needs to hold it again."
        reviewSome: entries = (| runs. verdicts |
            runs: entries _Clone.
            entries do: [| :entry. :at |
                runs _At: at Put: ((entry _At: 1) _Clone _At: 2 Put: (traits keyTable ageOf: (entry _At: 0)))].
            verdicts: [askAbout: runs] onError: [| :e |
                e kind = 'staleReference' ifFalse: [e raise].
                entries size > 1 ifTrue: [^ entries do: [| :entry | reviewSome: (lobby vector _CloneSize: 1 Filler: entry)]].
                traits keyTable renew: (entries first _At: 0).
                ^ (entries first _At: 1) _At: 0 Put: nil].
            entries do: [| :entry. :at | (true _Eq: (verdicts _At: at)) ifTrue: [end: (entry _At: 1) Of: (entry _At: 0)]]).

        "A step's key is dropped at once. Its hold is left whole, since a move may be about to copy that, and the new home must
         be able to drop the key too."
        end: hold Of: key = (
            _Indivisible.
            (nil _Eq: key name) ifTrue: [^ self].
            (traits keyTable isStep: key) ifFalse: [^ hold _At: 0 Put: nil].
            (hold _Eq: key holds) ifFalse: [^ self].
            "One that the workflow gave up on stays held while it unwinds, so that a later review drops it."
            (traits keyTable isRunning: key) ifTrue: [traits keyTable cancelStep: key] False: [traits keyTable remove: key]).

        "Each run is its reminder, when it was due, and the age of the key."
        askAbout: runs = (| reminder |
            reminder: runs first _At: 0.
            reminder _IsRemote ifTrue: [reminder _HaveSucceeded: (runs _Ship: 'plain')] False: [haveSucceeded: runs]).

        askAboutOne: run = ((askAbout: (lobby vector _CloneSize: 1 Filler: run)) first).

        haveSucceeded: runs = (| verdicts |
            verdicts: runs _Clone.
            runs do: [| :run. :at | verdicts _At: at Put: (hasSucceeded: run)].
            verdicts).

        "Answers nil if it cannot tell."
        hasSucceeded: run = (| reminder |
            reminder: run _At: 0.
            reminder _IsRemote ifTrue: [^ [askAboutOne: run] onError: [nil]].
            (reminder _Descends: traits workflow) ifTrue: [^ (nil _Eq: reminder sending) || [reminder step > (run _At: 1)]].
            reminder isPending ifFalse: [^ true].
            reminder isSupervised ifFalse: [^ reminder dueAt > (run _At: 1)].
            (nil _Eq: reminder process) ifTrue: [^ reminder wakeAt = reminders never].
            (reminders isRunning: reminder) && [((run _At: 2) min: _WallClock - reminder dueAt) > steadyTime]).

        "Drops the ended holds of the key after this one, and that key if it has no other. Answers where to go on, or nil."
        tidyAfter: before = (| key. hold. next |
            _Indivisible.
            key: (false _Eq: before) ifTrue: [first] False: [before nextHeld].
            (false _Eq: key) ifTrue: [^ nil].
            hold: firstLiveFrom: key holds.
            (hold _Eq: key holds) ifFalse: [key holds: hold].
            [nil _Eq: hold] whileFalse: [
                next: firstLiveFrom: (hold _At: 2).
                (next _Eq: (hold _At: 2)) ifFalse: [hold _At: 2 Put: next].
                hold: next].
            (nil _Eq: key holds) ifFalse: [^ key].
            (false _Eq: before) ifTrue: [first: key nextHeld] False: [before nextHeld: key nextHeld].
            key nextHeld: nil.
            before).

        firstLiveFrom: start = (| hold |
            hold: start.
            [(nil _Eq: hold) not && [nil _Eq: (hold _At: 0)]] whileTrue: [hold: hold _At: 2].
            hold).
    |).
} |)

traits kernel _AddSlots: (| { 'Category: private'
    at: reminder HaveSucceeded: runs = ((traits keyHolds haveSucceeded: runs) _Ship: 'plain').
} |)
