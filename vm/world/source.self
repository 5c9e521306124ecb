"The loop that an apply runs in. What it does to each slot is in the VM, which keeps the history in `traits history`."

traits _AddSlots: (| { 'Category: private'
    history = vector _CloneSize: 8 Filler: nil.
} |)

traits kernel _AddSlots: (| { 'Category: private'
    "Atomic stretches, with each statement that must wait between two of them."
    apply: plan = (
        plan _Order: 'lapsed' With: (traits declarations lapsedAmong: (plan _Order: 'elsewhere' With: nil)).
        plan _Order: 'lapsed' With: (renamedIndexesOf: plan).
        [[applyStretch: plan. plan _Order: 'keep' With: nil] whileFalse: [
            traits releases letNeedsGoFirst. advance: plan. plan _Order: 'keep' With: nil].
            plan _Order: 'renamed' With: (renamedIndexesOf: plan).
            traits declarations finish]
            _OnUnwind: [| :signal | traits releases revert: plan. dropSpares. signal _Raise].
        dropSpares.
        plan _Order: 'report' With: nil).

    renamedIndexesOf: plan = (traits declarations renamedAmong: (plan _Order: 'indexes' With: nil)).

    applyStretch: plan = (
        [traits spareIndexes buildFor: [traits families change: [plan _Order: 'begin' With: nil. advance: plan]].
            ^ traits families finish]
            onError: [| :e | (plan _Order: 'retry' With: e kind) ifFalse: [e raise]].
        _Restart).

    advance: plan = (| last | [last: (plan _Order: 'next' With: last). plan _Eq: last] whileFalse).

    "So that no commit comes between the slots, their declarations and their revisions."
    undoAtomically: order = (| report |
        report: ([traits spareIndexes buildFor: [traits families undo: [order _Order: 'undo' With: nil]]] onReturn: [dropSpares]).
        [traits declarations finish] onError: [| :e |
            traits releases isTakingBack ifFalse: [(e message: 'the undo is made here, but ', e message) raise]].
        report).

    dropSpares = (_UnusedIndexes _Size = 0 ifFalse: [traits spareIndexes dropAll]).
} |)
