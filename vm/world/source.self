"The loop that an apply runs in. What it does to each slot is in the VM, which keeps the history in `traits history`."

traits _AddSlots: (| { 'Category: private'
    history = vector _CloneSize: 8 Filler: nil.
} |)

traits kernel _AddSlots: (| { 'Category: private'
    "Atomic stretches, with each statement that must wait between two of them."
    apply: plan = (
        [[applyStretch: plan. plan _Order: 'keep' With: nil] whileFalse: [
            traits releases letNeedsGoFirst. advance: plan. plan _Order: 'keep' With: nil]]
            _OnUnwind: [| :signal | traits releases revert: plan. dropSpares. signal _Raise].
        dropSpares.
        plan _Order: 'report' With: nil).

    applyStretch: plan = (
        [traits spareIndexes buildFor: [traits families change: [plan _Order: 'begin' With: nil. advance: plan]].
            ^ traits families finish]
            onError: [| :e | (plan _Order: 'retry' With: e kind) ifFalse: [e raise]].
        _Restart).

    advance: plan = (| last | [last: (plan _Order: 'next' With: last). plan _Eq: last] whileFalse).

    "Each is a vector of a declaration and what it needs to be resumed. A remote one is only ended for a change that is
     being taken back, which must not fail."
    end: ending Resume: resuming Answering: answer = (
        ending do: [| :each |
            (each _At: 0) _IsRemote
                ifTrue: [[(each _At: 0) endRemoteDeclaration] onError: [| :e | nil]]
                 False: [each _At: 1 Put: (each _At: 0) endDeclaration]].
        _SettleRows.
        resuming do: [| :each | (each _At: 0) resumeDeclaration: (each _At: 1)].
        answer).

    "So that no commit comes between the slots, their declarations and their revisions."
    undoAtomically: order = (
        [traits spareIndexes buildFor: [traits families undo: [order _Order: 'undo' With: nil]]] onReturn: [dropSpares]).

    dropSpares = (_UnusedIndexes _Size = 0 ifFalse: [traits spareIndexes dropAll]).
} |)
