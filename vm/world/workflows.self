"Workflows: processes that are stored with the world. This file has their names and their ends. The VM keeps their
 frames, and stops them at a bug (`src/runtime/process/workflow.rs`)."

traits _AddSlots: (|
    workflow = (|
        parent* = traits future.

        state = (ending ifNil: [(nil _Eq: needsForce) ifTrue: ['running'] False: ['stopped']]).
        isDone = (true _Eq: count).
        error = (failure).

        "Both make the send that failed again."
        retry = (
            _Indivisible.
            checkCanRetry.
            needsForce ifTrue: [
                refuseRetry: 'the send that failed may have had an effect; force the retry if it is safe to make it again'].
            _RetryWorkflow).

        forceRetry = (_Indivisible. checkCanRetry. _RetryWorkflow).

        "It gets a turn at once, so one whose clean-ups do not wait has ended when this answers."
        cancel = (
            _Indivisible.
            isDone ifTrue: [^ self].
            frames _Kind = 'block' ifTrue: [^ (frames: nil) end: 'cancelled' With: (errorOfKind: 'cancelled' Text: 'the process was cancelled')].
            id _Cancel.
            "The first may be followed by a turn that was owed to this process."
            2 do: [0 _Sleep].
            self).

        stack = (traits workflowFramePrototype stackFrom: _WorkflowFrames).
        semaphores = (_WorkflowSemaphores).
        waitsFor = (_WorkflowWait).

        printString = ((_Understands: 'ending') ifTrue: ['a workflow (', name, ', ', state, ')'] False: [_Name]).

        { 'Category: private'
            checkCanRetry = (
                state = 'stopped' ifFalse: [refuseRetry: 'it is ', state, ', and not stopped'].
                failure kind = 'lockLost' ifTrue: [refuseRetry: 'it has lost a lock, so it can only be cancelled']).

            refuseRetry: cause = ('conflict' _Raise: 'the workflow ', name _Name, ' cannot be retried: ', cause).
            errorOfKind: kind Text: text = ([kind _Raise: text] onError: [| :e | e]).

            end: how With: signal = (
                _Indivisible.
                (nil _Eq: signal) ifFalse: [failure: (signal _Clone interrupt: nil)].
                workflows noteEndOf: (ending: how).
                _SemaphoreOpen).
        }
    |).

    workflowFrame = (|
        parent* = traits oddball.

        printString = (
            (_Understands: 'line') ifFalse: [^ _Name].
            (isBlock ifTrue: ['[] in '] False: ['']), (selector ifNil: 'top level'), ' (', file, ':', line printString, ')').

        { 'Category: private'
            stackFrom: rows = ((rows copyFilteredBy: [| :row | row last]) copyMappedBy: [| :row | copyFrom: row]).

            copyFrom: row = (| frame. pairs |
                frame: ((_Clone selector: (row _At: 0)) isBlock: (row _At: 1)) isLibrary: (row _At: 2).
                ((frame file: (row _At: 3)) line: (row _At: 4)) column: (row _At: 5).
                ((frame source: (row _At: 6)) firstLine: (row _At: 7)) receiver: (row _At: 8).
                frame locals: lobby orderedDictionary copyRemoveAll.
                pairs: row _At: 9.
                0 upTo: pairs _Size By: 2 Do: [| :at | frame locals at: (pairs _At: at) Put: (pairs _At: at + 1)].
                frame).
        }
    |).

    workflows = (|
        parent* = traits collection.
        collectionName = 'workflows'.

        size = (all size).
        at: name = (at: name IfAbsent: [error: 'no workflow is named ', (shortLabelOf: name)]).
        at: name IfAbsent: none = (all at: name IfAbsent: [(forwards at: name IfAbsent: [^ none value]) workflow]).
        includesKey: name = ((all includesKey: name) || [forwards includesKey: name]).
        do: body = (all values do: [| :each | body value: each With: each name]. self).
        copy = (all copy).
        copyContaining: elements = (elements asVector).

        { 'Category: private'
            all = (byName ifNil: [dictionary]).
            forwards = (moved ifNil: [dictionary]).
            areAllOver = ((running + stopped) = 0).

            "`name` is nil for one that nobody will ask for once it has ended."
            start: body Named: name = (| new |
                _Indivisible.
                body _ArgumentNames _Size = 0 ifFalse: ['primitiveFailed' _Raise: 'the block of a workflow takes no argument'].
                (nil _Eq: name) ifFalse: [(includesKey: name) ifTrue: [^ at: name]].
                new: (traits workflowPrototype _Clone id: _NewProcessId) frames: body.
                (new name: (name ifNil: [freeNameFor: new])) keptSince: ((nil _Eq: name) ifTrue: [false]).
                (_CallerName = '') && [_CallerRole = 'admin']
                    ifFalse: [new starter: ((lobby vector _CloneSize: 2 Filler: _CallerName) _At: 1 Put: _CallerRole)].
                enter: new).

            freeNameFor: workflow = (| name |
                name: '#', workflow id printString.
                [includesKey: name] whileTrue: [name: name, '+'].
                name _Canonical).

            enter: workflow = (
                (nil _Eq: byName) ifTrue: [byName: dictionary copyRemoveAll. ended: list copyRemoveAll].
                byName at: workflow name Put: workflow.
                count: workflow state By: 1.
                workflow _StartWorkflow).

            "It is about to move. Its name leads to it for a while, so that a start that is repeated here finds it."
            takeOut: workflow = (| forward |
                count: workflow state By: -1.
                byName removeKey: workflow _EvictWorkflow name.
                (false _Eq: workflow keptSince) ifTrue: [^ self].
                forward: ((traits workflowForwardPrototype _Clone workflow: workflow) name: workflow name) keptSince: _TimeServed.
                (nil _Eq: moved) ifTrue: [moved: dictionary copyRemoveAll].
                movedCount: (moved at: forward name Put: forward) size.
                ended add: forward.
                traits keyTable served: _TimeServed).

            checkRoomFor: workflow Body: body = (
                (false _Eq: body keptSince) || [(at: body name IfAbsent: [workflow]) _Eq: workflow] ifFalse: [
                    'conflict' _Raise: 'the workflow ', body name _Name, ' cannot move to ', _NodeName, ', where another has that name']).

            "It has arrived, or has not left after all."
            putIn: workflow = (
                workflow id: _NewProcessId.
                (false _Eq: workflow keptSince)
                    ifTrue: [(includesKey: workflow name) ifTrue: [workflow name: (freeNameFor: workflow)]]
                     False: [dropForwardOf: workflow name].
                enter: workflow).

            dropForwardOf: name = ((forwards includesKey: name) ifTrue: [moved removeKey: name. movedCount: moved size]).

            count: state By: change = (
                state = 'running' ifTrue: [^ running: running + change].
                state = 'stopped' ifTrue: [^ stopped: stopped + change].
                state = 'done' ifTrue: [^ done: done + change].
                state = 'failed' ifTrue: [failed: failed + change] False: [cancelled: cancelled + change]).

            "Names age by the clock of keys, so that an outage does not free one that a client is about to use again."
            noteEndOf: workflow = (
                running: running - 1.
                (false _Eq: workflow keptSince) ifTrue: [^ byName removeKey: workflow name].
                ended add: (workflow keptSince: _TimeServed).
                traits keyTable served: _TimeServed.
                count: workflow state By: 1).

            forgetOld = ([forgetOldest] whileTrue).

            forgetOldest = (| oldest |
                _Indivisible.
                (nil _Eq: ended) || [ended isEmpty] || [(_TimeServed - ended first keptSince) <= _KeyLifetime] ifTrue: [^ false].
                oldest: ended removeFirst.
                oldest state = 'moved' ifTrue: [
                    ((forwards at: oldest name IfAbsent: [nil]) _Eq: oldest) ifTrue: [dropForwardOf: oldest name].
                    ^ true].
                byName removeKey: oldest name.
                count: oldest state By: -1.
                true).
        }
    |).
|)

traits _AddSlots: (| { 'Category: private'
    workflowPrototype = (|
        parent* = traits workflow.
        count <- 0. id. name. result. failure.
        "Its block until it begins, then its image, and nil once it has ended."
        frames.
        "Nil unless it has stopped. Then it is whether the send that failed may have had an effect."
        needsForce.
        "Its last state, and what `_TimeServed` was then. That is false all along for one that was given no name."
        ending. keptSince.
        "The name and the role of whoever started it, if they showed a certificate."
        starter.
        "The key of its remote sends, the number of the latest, and its message until the answer has come.
         That is true during an HTTP request."
        stepKey. step <- 0. sending.
    |).

    workflowForwardPrototype = (| state = 'moved'. workflow. name. keptSince |).

    workflowFramePrototype = (|
        parent* = traits workflowFrame.
        selector. isBlock. isLibrary. file. line. column. source. firstLine. receiver. locals.
    |).
} |)

globals _AddSlots: (|
    workflows = (|
        parent* = traits workflows.
        "`ended` has those that keep their names for a while, oldest first."
        byName. ended.
        "The forwards to those that have moved away, by name. They are in `ended` too."
        moved. movedCount <- 0.
        running <- 0. stopped <- 0. done <- 0. failed <- 0. cancelled <- 0.
    |).
|)

traits kernel _AddSlots: (| { 'Category: private'
    run: workflow From: body = (
        _Indivisible.
        workflow result: (body _OnUnwind: [| :signal |
            workflow end: ((true _Eq: signal interrupt) ifTrue: ['cancelled'] False: ['failed']) With: signal.
            signal _Raise]).
        workflow end: 'done' With: nil).

    abandon: workflow From: nothing = (| error |
        _Indivisible.
        error: workflow errorOfKind: 'storage' Text: 'the frames of this workflow are damaged'.
        workflow end: 'failed' With: error.
        error _Raise).
} |)

traits block _AddSlots: (|
    forkWorkflow = (workflows start: self Named: nil).

    forkWorkflowNamed: name = (
        name _IsRemote not && [name _Kind = 'string'] && [name _Size > 0] && [name _Size <= 1024] ifFalse: [
            'primitiveFailed' _Raise: 'the name of a workflow must be a string of 1 to 1024 characters, and not ', name _Name].
        workflows start: self Named: name _Canonical).
|)
