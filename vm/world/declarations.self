"Ends and resumes declarations for an apply or an undo (`src/history/declarations.rs`).

 One that lives on another node cannot change in this node's commit. So that commit leaves a *chore*, which its process
 does afterwards. If that process cannot, the node goes on trying, after a restart too."

traits _AddSlots: (| { 'Category: private'
    "`ended` is the history's pair of a declaration and what it needs to be resumed."
    chorePrototype = (| parent* = traits clonable. ended. isEnd. process. mayBeDone <- false |).

    declarations = (|
        parent* = traits oddball.
        "Oldest first, or nil if there are none. `tender` is the process that does those which others have left."
        chores. tender.

        is: value A: kind = (value _IsRemote not && [(value _SlotContents: 'parent' IfFail: [nil]) _Eq: kind]).
        isView: value = ((is: value A: traits index) || [is: value A: traits indexPart]).

        "What a definition has made of its slot, as the ledger's `Nature`. An index belongs to the first that asks, in the
         statement that has made it."
        natureOf: value CanWait: canWait = (| source |
            source: sourceOf: value.
            source _IsRemote ifTrue: [
                canWait ifTrue: [[^ source _Lobby traits declarations natureOf: source CanWait: true] onError: [nil]].
                ^ (isView: value) ifTrue: ['"view"'] False: [nil]].
            (is: value A: traits reminder) ifTrue: [^ (nil _Eq: value period) ifTrue: ['"oneShot"'] False: ['"job"']].
            (isView: value) ifFalse: [^ nil].
            ((source _ReadSlot: 'maker' IfFail: [nil]) _Eq: _ThisMaker) ifFalse: [^ '"view"'].
            '{"index":', (source maker: nil) slotNames asJson, '}').

        "The lobby's names are variables, and a number or a string in one is only what it held at the time."
        is: value NamedBy: path = (| object. isObject |
            object: lobby.
            isObject: value _IsRemote || [value _IsValue not].
            path do: [| :name. :at |
                object: (object _ConstantAt: name OrName: isObject || [(at + 1) < path size] Else: path).
                (path _Eq: object) ifTrue: [^ false]].
            path nonEmpty && [object _Eq: value]).

        sourceOf: value = ((is: value A: traits indexPart) ifTrue: [sourceOf: value whole] False: [value]).

        "Those of these remote values that are gone for good, or are indexes that no longer are what their text makes.
         A node that does not answer has lost nothing."
        lapsedAmong: values = (among: values Where: [| :each | [hasLapsed: each] onError: [| :e | e kind = 'staleReference']]).

        "Those of these remote indexes that have a slot under another name than they were asked for."
        renamedAmong: indexes = (among: indexes Where: [| :each | [hasFollowedRename: each] onError: [false]]).

        among: values Where: test = (| mark. verdicts |
            values isEmpty ifTrue: [^ values].
            mark: _WorkMark.
            verdicts: values copyMappedBy: [| :each | [test value: each] fork].
            verdicts: verdicts copyMappedBy: [| :each | each value].
            mark _ForgetWorkSince.
            values copyFilteredBy: [| :each. :at | verdicts at: at]).

        hasLapsed: value = (| source |
            source: sourceOf: value.
            source _IsRemote ifTrue: [^ source _Lobby traits declarations hasLapsed: source].
            (isView: source) && [source _IsOutdatedIndex]).

        hasFollowedRename: value = (| source |
            source: sourceOf: value.
            source _IsRemote ifTrue: [^ source _Lobby traits declarations hasFollowedRename: source].
            source isLive && [source columns anySatisfy: [| :names | names first != names last]]).

        end: ending Resume: resuming = (
            ending do: [| :ended |
                (ended _At: 0) _IsRemote ifTrue: [owe: ended IsEnd: true] False: [ended _At: 1 Put: (ended _At: 0) endDeclaration]].
            _SettleRows.
            resuming do: [| :ended |
                (ended _At: 0) _IsRemote || [isOwed: ended] ifTrue: [owe: ended IsEnd: false] False: [resume: (ended _At: 0) With: (ended _At: 1)]]).

        isOwed: ended = ((nil _Eq: chores) not && [chores anySatisfy: [| :each | each ended _Eq: ended]]).

        "To resume what has yet to end takes nothing."
        owe: ended IsEnd: isEnd = (| all |
            _Indivisible.
            all: (nil _Eq: chores) ifTrue: [lobby vector] False: [chores].
            all do: [| :each | (each ended _Eq: ended) && [each mayBeDone not] && [each isEnd != isEnd] ifTrue: [^ strike: each]].
            chores: (all copyAddLast: (((traits chorePrototype _Clone ended: ended) isEnd: isEnd) process: _ThisProcess))).

        strike: chore = (| rest |
            _Indivisible.
            (nil _Eq: chores) ifTrue: [^ self].
            rest: chores copyFilteredBy: [| :each | (each _Eq: chore) not].
            chores: (rest isEmpty ifTrue: [nil] False: [rest])).

        "Does this process's chores, after those that came before them."
        finish = (
            [(nil _Eq: chores) not && [chores anySatisfy: [| :each | each process = _ThisProcess]]] whileTrue: [
                takeNext ifNil: [20 _Sleep] IfNotNil: [| :chore | carryOut: chore]]).

        "The tender gives way, since a release may hold its sends back."
        takeNext = (| chore |
            _Indivisible.
            (nil _Eq: chores) ifTrue: [^ nil].
            chore: chores first.
            (chore process = _ThisProcess) || [chore process _IsAlive not] ifTrue: [^ chore process: _ThisProcess].
            chore process = tender ifTrue: [tender _Cancel].
            nil).

        "The VM sends this now and then, while there are chores."
        resume = (
            (nil _Eq: chores) || [chores first process _IsAlive] || [(nil _Eq: traits releases hold) not] ifFalse: [
                tender: [[takeNext. finish] onError: [nil]] _Fork]).

        "One that the other node refuses is given up. The next apply finds that its index has lapsed."
        carryOut: chore = (| mayBeDone. ended. needs |
            ended: chore ended.
            mayBeDone: chore mayBeDone.
            chore mayBeDone: true.
            [chore isEnd
                ifTrue: [needs: (endForGood: (ended _At: 0)). (nil _Eq: needs) ifFalse: [ended _At: 1 Put: needs]]
                 False: [resume: (ended _At: 0) With: (ended _At: 1)]] onError: [| :e |
                e kind = 'unreachable' ifTrue: [chore mayBeDone: mayBeDone].
                (e kind = 'outcomeUnknown') || [traits keyTable isFailureOfNode: e] ifFalse: [strike: chore].
                e kind = 'staleReference' ifFalse: [
                    (e message: 'an index or a reminder on another node has not followed its definition: ', e message) raise]].
            strike: chore).

        "No apply is under way on its node, so an index does not stay as a spare."
        endForGood: value = (| source. needs |
            source: sourceOf: value.
            source _IsRemote ifTrue: [^ source _Lobby traits declarations endForGood: source].
            (source _Understands: 'endDeclaration') ifFalse: [^ nil].
            [needs: source endDeclaration. (isView: source) ifTrue: [source drop]] atomically.
            needs).

        resume: value With: needs = (| source |
            source: sourceOf: value.
            source _IsRemote ifTrue: [^ source _Lobby traits declarations resume: source With: needs].
            source resumeDeclaration: needs.
            nil).
    |).
} |)

traits kernel _AddSlots: (| { 'Category: private'
    end: ending Resume: resuming Answering: answer = (traits declarations end: ending Resume: resuming. answer).
    natureOf: value Path: path CanWait: canWait = (
        (traits declarations is: value NamedBy: path) ifTrue: ['"alias"'] False: [traits declarations natureOf: value CanWait: canWait]).
} |)
