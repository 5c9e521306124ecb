"A workflow's send to another node is a *step*, and runs once. `src/runtime/process/errand.rs` has the sender's side.

 The receiver has one key for each object and workflow, whose `request` is the number of the latest step. A workflow sends
 a step only when it has stored the answer to the last, so the next can take the key over. The last step's key is held
 (`key_holds.self`) until the workflow says that it has gone on, and is then dropped. A step outlasts its link, but is
 cancelled once its workflow has given it up.

 An attempt can be held up for any time, and so arrive after its key was dropped. A node therefore remembers the highest
 number of a step whose key it has dropped, and that goes along with each object that leaves. A step that is no higher runs
 only if its workflow says that it still waits for it. Steps are numbered by the clock, so that question is rare."

traits keyTable _AddSlots: (|
    isStep: key = ((nil _Eq: key name) not && [(key name _At: 0) = '@']).

    "A *run* is a hold: the workflow, the number of its step, and nil."
    for: receiver Step: run Once: text Mark: mark Do: body = (| name. step. key |
        _Indivisible.
        checkIsHere: receiver.
        name: ('@', receiver _IdentityHash printString, ' ', text) _Canonical.
        step: run _At: 1.
        key: find: name For: receiver.
        (nil _Eq: key) || [key request < step] ifTrue: [
            key: take: key Named: name For: receiver Step: run.
            step > highestDroppedStep ifFalse: [confirm: run Under: key Mark: mark].
            ^ run: body As: key Mark: mark].
        key request > step ifTrue: [raisePastStep].
        (isHeld: key) ifFalse: [traits keyHolds hold: key With: run. tendSoon].
        (isFollowing: key) ifTrue: [[follow: key] onError: [| :e | 'unreachable' _Raise: e message]].
        (isRunning: key) ifTrue: [awaitStep: key] False: [
            (true _Eq: key count) ifFalse: [giveUp: key Because: 'its node stopped'].
            ('returned' _Eq: key ending) ifTrue: [raiseCutShort: 'a block of the workflow returned from it'].
            (wasFreed: key) ifFalse: [^ end: body AsDid: key]].
        _Restart).

    checkIsHere: receiver = (receiver _IsRemote ifTrue: ['unreachable' _Raise: 'the object has just moved']).

    raisePastStep = (
        'outcomeUnknown' _Raise: 'the workflow has gone past this step, which may have run: its node may have been restored from a backup').

    "The key is taken before the question leaves, so that no other attempt can run and be forgotten until the answer is here."
    confirm: run Under: key Mark: mark = (
        _Indivisible.
        [_Indivisible. checkIsAwaited: run. checkIsHere: key receiver]
            _OnUnwind: [| :signal | _Indivisible. remove: key. mark _ForgetWorkSince. signal _Raise].
        mark _ForgetWorkSince).

    checkIsAwaited: run = (| isOver |
        isOver: [traits keyHolds askAboutOne: run]
            onError: [| :e | 'unreachable' _Raise: _NodeName, ' cannot ask the workflow whether it still waits: ', e message].
        (nil _Eq: isOver) ifTrue: ['unreachable' _Raise: 'the workflow has just moved'].
        isOver ifTrue: [raisePastStep]).

    noteDropOf: key = ((isStep: key) ifTrue: [noteDroppedStep: key request]).
    noteDroppedStep: step = (step > highestDroppedStep ifTrue: [highestDroppedStep: step]).

    "A workflow takes any other error for its answer, so no later attempt may run the step after all."
    endsStep: key With: error = ((isStep: key) && [error kind != 'unreachable'] && [error kind != 'storage']).

    "A repeat stands for the attempt that is running, so that ends when the repeat is given up."
    awaitStep: key = (| step |
        step: key request.
        [key _SemaphoreWait] _OnUnwind: [| :signal |
            ('givenUp' = signal code) && [key request = step] ifTrue: [cancelStep: key].
            signal _Raise]).

    cancelStep: key = ((isRunning: key) ifTrue: [key process _GiveUpStep]).

    "A step that the workflow gave up on may still be running, and keeps the old key to itself while it unwinds."
    take: old Named: name For: receiver Step: run = (| key |
        (nil _Eq: old) || [true _Eq: old count] ifFalse: [cancelStep: old. remove: old].
        key: ((nil _Eq: old) || [nil _Eq: old name]
            ifTrue: [addStep: name For: receiver] False: [(((old count: 0) ending: nil) outcome: nil) hasChanged: false]).
        traits keyHolds hold: ((key request: (run _At: 1)) process: _ThisProcess) With: run.
        tendSoon.
        key).

    "The workflow waits for room, as it would for a node that is away."
    addStep: name For: receiver = (
        count < _MaxKeys ifFalse: [8 do: [retireOldest]].
        count < _MaxKeys ifFalse: ['unreachable' _Raise: 'this node is at its limit of ', _MaxKeys printString, ' keys'].
        enter: ((traits keyPrototype _Clone name: name) receiver: receiver) Hash: receiver _IdentityHash).
|)

traits kernel _AddSlots: (| { 'Category: private'
    "The step lasts until the workflow runs again, so a time-out that comes with the answer knows of it."
    sendStepTo: receiver = (| answer |
        answer: receiver _AttemptStep.
        _EndStep.
        answer).

    sendStepTo: receiver Answering: result = (sendStepTo: receiver. result).

    "The message is its selector, its arguments, and whether its sender has a fail block."
    to: receiver Receive: message Step: run Once: text = (
        traits keyTable for: receiver Step: run Once: text Mark: _WorkMark Do: [
            _Indivisible.
            (message _At: 2) ifFalse: [receiver _Perform: (message _At: 0) Arguments: (message _At: 1)] True: [
                receiver _Perform: (message _At: 0) Arguments: (message _At: 1) IfFail: [| :reason |
                    'primitiveFailed' _Raise: reason Code: reason Details: nil]]]).
} |)
