"What `dself workflows --retry` and `--cancel` do. `common/src/workflows.rs` describes the answer."

traits kernel _AddSlots: (| { 'Category: private'
    "`chosen` is nil for all that have stopped."
    steer: chosen IsRetry: isRetry IsForced: isForced = (| notes. count <- 0. refused <- 0. all |
        notes: sequence copyRemoveAll.
        all: (chosen ifNil: [workflows asVector copyFilteredBy: [| :each | each state = 'stopped']]
                  IfNotNil: [lobby vector _CloneSize: 1 Filler: chosen]).
        all do: [| :each. note |
            [note: (isRetry ifTrue: [retry: each IsForced: isForced] False: [cancel: each]). count: count + 1]
                onError: [| :e |
                    (nil _Eq: chosen) ifFalse: [e raise].
                    refused: refused + 1.
                    note: e message].
            (nil _Eq: note) || [notes size = 100] ifFalse: [notes add: note]].
        (((dictionary copyRemoveAll at: 'count' Put: count) at: 'refused' Put: refused) at: 'notes' Put: notes) asJson).

    retry: workflow IsForced: isForced = (isForced ifTrue: [workflow forceRetry] False: [workflow retry]. nil).

    "Answers a note if a send may have run. One whose clean-ups wait has no error yet to say so."
    cancel: workflow = (| wasInDoubt. wasSending |
        workflow isDone ifTrue: ['conflict' _Raise: 'the workflow ', workflow name _Name, ' is ', workflow state, ' already'].
        wasInDoubt: true _Eq: workflow needsForce.
        wasSending: (nil _Eq: workflow sending) not.
        workflow cancel.
        wasInDoubt || [wasSending && [workflow error ifNil: true IfNotNil: [| :e | e kind = 'outcomeUnknown']]]
            ifTrue: [workflow name, ': outcomeUnknown: its last send may have run'] False: [nil]).
} |)
