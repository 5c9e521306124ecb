"What `dself workflows --retry` and `--cancel` do, and the hint for one that has stopped. `common/src/workflows.rs` describes
 the answers."

traits kernel _AddSlots: (| { 'Category: private'
    "`chosen` is nil for all that have stopped."
    steer: chosen IsRetry: isRetry IsForced: isForced = (| notes. count <- 0. refused <- 0. note. steer |
        notes: sequence copyRemoveAll.
        note: [| :text | (nil _Eq: text) || [notes size = 100] ifFalse: [notes add: text]].
        steer: [| :each |
            note value: (isRetry ifTrue: [retry: each IsForced: isForced] False: [cancel: each IsForced: isForced]).
            count: count + 1].
        (nil _Eq: chosen) ifFalse: [steer value: chosen] True: [
            (workflows asVector copyFilteredBy: [| :each | each state = 'stopped']) do: [| :each |
                [steer value: each] onError: [| :e | refused: refused + 1. note value: e message]]].
        (((dictionary copyRemoveAll at: 'count' Put: count) at: 'refused' Put: refused) at: 'notes' Put: notes) asJson).

    "A parent whose node is away must not keep an operator waiting."
    hintFor: workflow = ([[workflow _WorkflowHint] timeout: 500] onError: [nil]).

    "`shown` is the workflow's description, as JSON."
    addHintFor: workflow To: shown = (| hint. fields |
        hint: hintFor: workflow.
        (nil _Eq: hint) ifTrue: [^ shown].
        fields: shown parseJson.
        (fields at: 'error' Put: (fields at: 'error'), '\nhint: ', hint) asJson).

    "Each of these two answers a note, or nil."
    retry: workflow IsForced: isForced = (| hint |
        hint: hintFor: workflow.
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
