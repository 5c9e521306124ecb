"What `dself workflows --retry` and `--cancel` do. `common/src/workflows.rs` describes the answer."

traits kernel _AddSlots: (| { 'Category: private'
    "`chosen` is nil for all that have stopped."
    steer: chosen IsRetry: isRetry IsForced: isForced = (| notes. count <- 0. refused <- 0. all |
        notes: sequence copyRemoveAll.
        all: (chosen ifNil: [workflows asVector copyFilteredBy: [| :each | each state = 'stopped']]
                  IfNotNil: [lobby vector _CloneSize: 1 Filler: chosen]).
        all do: [| :each. note |
            [note: (isRetry ifTrue: [retry: each IsForced: isForced] False: [cancel: each IsForced: isForced]). count: count + 1]
                onError: [| :e |
                    (nil _Eq: chosen) ifFalse: [e raise].
                    refused: refused + 1.
                    note: e message].
            (nil _Eq: note) || [notes size = 100] ifFalse: [notes add: note]].
        (((dictionary copyRemoveAll at: 'count' Put: count) at: 'refused' Put: refused) at: 'notes' Put: notes) asJson).

    "Each of these two answers a note, or nil."
    retry: workflow IsForced: isForced = (| hint |
        hint: workflow _WorkflowHint.
        isForced ifTrue: [workflow forceRetry] False: [workflow retry].
        hint ifNotNil: [workflow name, ': ', hint]).

    cancel: workflow IsForced: isForced = (| notes. wasCleaningUp. wasInDoubt. step |
        workflow isDone ifTrue: ['conflict' _Raise: 'the workflow ', workflow name _Name, ' is ', workflow state, ' already'].
        wasCleaningUp: workflow _WorkflowIsCancelled.
        wasCleaningUp && isForced not ifTrue: [
            'conflict' _Raise: 'the workflow ', workflow name _Name, ' is cleaning up; force the cancel to abandon that clean-up'].
        wasInDoubt: (true _Eq: workflow needsForce) && [(workflow error kind = 'outcomeUnknown') || [workflow error node != _NodeName]].
        step: stepOf: workflow.
        workflow cancel.
        notes: ''.
        wasInDoubt || [mayHaveRun: step Of: workflow] ifTrue: [notes: '; outcomeUnknown: its last send may have run'].
        wasCleaningUp ifTrue: [notes: notes, '; a clean-up was abandoned'].
        workflow isDone ifFalse: [notes: notes, '; it is still cleaning up'].
        notes isEmpty ifTrue: [nil] False: [workflow name, ':', notes copyWithoutFirst]).

    stepOf: workflow = ((nil _Eq: workflow sending) ifTrue: [nil] False: [workflow step]).

    "A clean-up goes on with its step. A workflow whose clean-ups wait has no error yet to say what became of one."
    mayHaveRun: step Of: workflow = (
        (nil _Eq: step) || [step = (stepOf: workflow)] ifTrue: [^ false].
        workflow error ifNil: true IfNotNil: [| :e | e kind = 'outcomeUnknown']).
} |)
