"A release, step by step. One of its nodes is the *leader*, and each of them, the leader too, is a *member*.

     leader:   rehearse ──► hold all ──► change each ──► finish ─────────► end all
                                │             │                              ▲
                                └─────────────┴───► take each back ──────────┘

     member:   open ──hold──► held ──change──► changed ──end──► open

 While a member has a *hold*, no chain begins there (`node/src/parts/releases.rs`). Every process here is a fork that
 the VM has marked as a release's, so its sends and its own forks pass.

 The leader stores the release in `led`, and a member its hold in `hold`. A release is finished by the one commit
 that takes it out of `led` and lists it in `finished`. So a leader that finds one in `led` after a restart takes it
 back, and one that knows nothing of a release has not finished it. A member that is not told of the end inquires."

traits _AddSlots: (| { 'Category: private'
    releasePrototype = (|
        parent* = traits clonable.
        "`aim` is 'apply', 'plan' or 'undo'. `id` is that of the process that leads it."
        aim. members. id. number <- 0. isFinished <- false.
        "It may remove or rename a slot, and it may take the `once:` from a method."
        removes <- false. dropsKeys <- false.
        "For whoever asked, if it fails."
        notes <- ''.
    |).

    releaseMemberPrototype = (|
        parent* = traits clonable.
        "`work` is its files, or for an undo whether to prune. `needs` names the members that its files use."
        name. url. work. needs.
        "`place` is its lobby. `inUse`, the selectors that its pending work will send, and `report` are JSON."
        place. hasBegun <- false. inUse <- '[]'. report.
    |).

    releaseHoldPrototype = (|
        parent* = traits clonable.
        id. leader. memberNames. number.
        "The process whose entry in the history has the change, and the one that is making it or taking it back now."
        author. worker.
        "`progress` is the report of a change that failed half way."
        isChanged <- false. isTakenBack <- false. progress.
    |).

    "A release that has left this entry in this node's history."
    pastReleasePrototype = (| parent* = traits clonable. number. entry. older |).
} |)

traits _AddSlots: (| { 'Category: private'
    releases = (|
        parent* = traits oddball.
        led. hold. newest.
        "The ids of those that are finished, for as long as a member may not know."
        finished <- vector.

        patience = 10000.

        "The leader."

        "To cancel the request takes the release back, unless it is finished."
        request: release = (| leader |
            leader: start: [lead: release].
            [[join: leader] onReturn: [leader cancel isDone ifFalse: [leader _SemaphoreWait]]]
                _OnUnwind: [| :signal | (explain: signal By: release) _Raise].
            reportOf: release).

        lead: release = (
            release aim = 'plan' ifTrue: [^ rehearse: release].
            [begin: release. rehearse: release. holdAll: release. changeAll: release members Of: release. finish: release]
                onReturn: [conclude: release]).

        begin: release = (
            _Indivisible.
            awaitOtherRelease: [led].
            led: (release id: _ThisProcess)).

        "1. Rehearse, which finds most reasons to fail while no node is held yet."
        rehearse: release = (
            everyMemberOf: release Do: [| :member |
                member place: (member name = _NodeName ifTrue: [lobby] False: [member url _Connect]).
                release aim = 'undo' ifTrue: [raiseNumberOf: release To: member place traits releases newestStanding]].
            (release aim = 'undo') && [release number = 0] ifTrue: ['conflict' _Raise: 'there is no release to undo'].
            dryRun: release.
            release aim = 'undo' ifTrue: [^ (release removes: true) dropsKeys: true].
            release members do: [| :each | (each report parseJson at: 'changes') do: [| :change | note: change In: release]].
            release dropsKeys || [release removes && [release aim = 'plan']] ifTrue: [findSelectorsInUse: release. dryRun: release]).

        dryRun: release = (
            everyMemberOf: release Do: [| :member. aim. work. number. inUse |
                aim: release aim. work: member work. number: release number. inUse: inUseBeside: member Of: release.
                member report: (member place traits releases rehearse: aim Work: work Number: number InUse: inUse)]).

        note: change In: release = (
            ((change at: 'action') = 'removed') || [(change at: 'action') = 'renamed'] ifTrue: [release removes: true].
            (hasKeys: (change at: 'before')) && [(hasKeys: (change at: 'after')) not] ifTrue: [(release removes: true) dropsKeys: true]).

        hasKeys: source = ((nil _Eq: source) not && [source includesSubstring: 'once:']).

        "A method on one member must stay for a reminder on another, and its `once:` for the keys there. To ask takes
         time, so it is done only if need be."
        findSelectorsInUse: release = (
            everyMemberOf: release Do: [| :member |
                member inUse: member place _SelectorsInUse.
                release dropsKeys ifTrue: [member inUse: member inUse, ',', member place _KeysInUse]]).

        inUseBeside: member Of: release = (| lists <- '[]' |
            release members do: [| :each | (each _Eq: member) ifFalse: [lists: lists, ',', each inUse]].
            '[', lists, ']').

        "2. Hold. A new release is numbered after all that any member has seen."
        holdAll: release = (
            everyMemberOf: release Do: [| :member. id. leader. names. last |
                id: release id. leader: lobby. names: ' '.
                release members do: [| :each | names: names, each name, ' '].
                last: member place traits releases hold: id LedBy: leader Among: names.
                release aim = 'apply' ifTrue: [raiseNumberOf: release To: last + 1]].
            release removes ifTrue: [findSelectorsInUse: release]).

        "3. Change them one after another, each after those that it needs."
        changeAll: members Of: release = (
            members do: [| :member. id. aim. work. number. inUse |
                member hasBegun ifFalse: [
                    id: release id. aim: release aim. work: member work. number: release number.
                    inUse: inUseBeside: member Of: release.
                    (member hasBegun: true) report: nil.
                    at: member Do: [
                        member report: (member place traits releases change: id Aim: aim Work: work Number: number InUse: inUse)]]]).

        "Members that need each other have no such order. The first of them asks for this when it has to wait."
        changeNeedsOf: name For: id = (| needs |
            (isLeading: id) ifFalse: [^ nil].
            led members do: [| :each | each name = name ifTrue: [needs: each needs]].
            changeAll: (led members copyFilteredBy: [| :each | needs includes: each name]) Of: led.
            nil).

        "4. Finish."
        finish: release = (
            _Indivisible.
            finished: (finished copyAddLast: release id).
            release isFinished: true.
            led: nil).

        "5. End the holds, but none before all members are on one release. One that is out of reach holds back even
         what other members send it, until it has inquired."
        conclude: release = (| id. isFinished. members. areAllTold <- true |
            id: release id. isFinished: release isFinished.
            (nil _Eq: id) ifTrue: [^ nil].
            members: release members copyFilteredBy: [| :each | (nil _Eq: each place) not].
            isFinished ifFalse: [
                members reverseDo: [| :member | member hasBegun ifTrue: [takeBack: member Of: release]].
                led: nil].
            inParallel: members Do: [| :member |
                [member place traits releases end: id IsFinished: isFinished] onError: [areAllTold: false]].
            areAllTold ifTrue: [forget: id]).

        takeBack: member Of: release = (| id |
            id: release id.
            [(member place traits releases takeBack: id) ifNotNil: [| :report | member report: report]] onError: [| :e |
                release notes: release notes, '\n', member name, (e kind = 'conflict'
                    ifTrue: [' could not take its part back: ', e message]
                     False: [' will take its part back when it is in reach again, and runs nothing until then'])]).

        forget: id = (_Indivisible. finished: (finished copyFilteredBy: [| :each | each != id])).

        "Whether a release is finished, or nil while that is open."
        outcomeOf: id = (_Indivisible. (isLeading: id) ifTrue: [nil] False: [finished includes: id]).

        isLeading: id = ((nil _Eq: led) not && [led id = id]).
        raiseNumberOf: release To: number = (_Indivisible. release number: (release number max: number)).

        everyMemberOf: release Do: body = (
            inParallel: release members Do: [| :member | at: member Do: [body value: member]]).

        "Waits for all, and then raises the first error."
        inParallel: members Do: body = (| futures |
            futures: members copyMappedBy: [| :member | start: [body value: member]].
            futures do: [| :each | each value].
            futures do: [| :each | join: each]).

        "The fork answers its error, which would otherwise be reported as one that nobody has asked for."
        start: body = ([[body value. nil] onError: [| :e | e]] fork).
        join: future = (future value ifNotNil: [| :error | error raise]).
        apart: body = (join: (start: body)).

        at: member Do: body = (
            body onError: [| :e | (e message: 'on ', member name, ': ', e message) raise]).

        "What whoever asked is told."

        reportOf: release = (| nodes <- '' |
            release members do: [| :each |
                nodes: nodes, (nodes isEmpty ifTrue: [''] False: [',']), '{"node":', each name asJson, ',"report":', each report, '}'].
            '{"number":', (release isFinished ifTrue: [release number printString] False: ['null']), ',"nodes":[', nodes, ']}').

        explain: signal By: release = (| changed. steps <- '' |
            release isFinished ifTrue: [^ signal message: signal message, '\nit was too late: the release is finished'].
            signal kind = 'outcomeUnknown' ifTrue: [signal kind: 'unreachable'].
            changed: release members copyFilteredBy: [| :each | each hasBegun].
            changed isEmpty ifTrue: [^ signal message: signal message, '\nno node has changed'].
            release aim = 'apply' ifTrue: [changed do: [| :each | steps: steps, (stepsOf: each)]].
            steps isEmpty ifFalse: [steps: '\nsteps that had run, which are not reversed:', steps].
            signal message: signal message, '\nthe release was taken back', release notes, steps).

        stepsOf: member = (| lines <- '' |
            (nil _Eq: member report) ifTrue: [^ lines].
            (member report parseJson at: 'steps') do: [| :step |
                (step at: 'outcome') = 'skipped' ifFalse: [
                    lines: lines, '\n  > ', member name, '  ', (step at: 'place'), '  ', (step at: 'source')]].
            lines).

        "A member."

        rehearse: aim Work: work Number: number InUse: inUse = (
            awaitOtherRelease: [hold].
            aim = 'apply' ifTrue: [traits spareIndexes keeper: _ThisProcess].
            do: aim Work: work Number: number InUse: inUse IsDry: true).

        "Requests that have only just begun get a moment to end, so that they too see one release."
        hold: id LedBy: leader Among: names = (
            _Indivisible.
            (nil _Eq: hold) ifFalse: [refuseForOtherRelease].
            hold: ((traits releaseHoldPrototype _Clone id: id) leader: leader) memberNames: names.
            _AwaitRequests.
            (nil _Eq: newest) ifTrue: [0] False: [newest number]).

        change: id Aim: aim Work: work Number: number InUse: inUse = (| held. report |
            _Indivisible.
            (isHeldBy: id) && [hold isTakenBack not] ifFalse: ['conflict' _Raise: 'the release has been given up here'].
            held: hold author: _ThisProcess.
            aim = 'apply' ifTrue: [held number: number].
            report: working: held Do: [do: aim Work: work Number: number InUse: inUse IsDry: false].
            held isChanged: held isTakenBack not.
            report).

        do: aim Work: work Number: number InUse: inUse IsDry: isDry = (| past |
            aim = 'undo' ifFalse: [^ work _ApplyAsRelease: number InUse: inUse IsDry: isDry].
            past: pastRelease: [| :each | each number = number].
            (nil _Eq: past) || [past entry _IsUndone] ifTrue: [^ '{}'].
            past entry _UndoPruning: work InUse: inUse IsDry: isDry).

        "An apply sends this before a statement that has to wait."
        letNeedsGoFirst = (| id. name |
            isWorker ifFalse: [^ nil].
            id: hold id. name: _NodeName.
            hold leader traits releases changeNeedsOf: name For: id).

        "An apply sends this when it fails. In a release, what it has done so far is taken back with the rest."
        revert: plan = (
            plan _Order: 'stop' With: nil.
            isWorker ifTrue: [^ hold progress: (plan _Order: 'progress' With: nil)].
            plan _Order: 'revert' With: nil.
            [traits declarations finish] onError: [nil]).

        "A change that is under way has been cancelled by now. The undo has a process of its own, and so its own entry
         in the history."
        takeBack: id = (| held |
            (isHeldBy: id) ifFalse: [^ nil].
            held: (hold isTakenBack: true) isChanged: false.
            apart: [
                _Indivisible.
                [(nil _Eq: held worker) || [held worker _IsAlive not]] whileFalse: [5 _Sleep].
                (entryOf: held) ifNotNil: [| :entry |
                    entry _IsUndone ifFalse: [working: held Do: [entry _TakeBackEntry]]]].
            held progress).

        "To try again would not end a conflict, so the node goes on, and that is reported."
        end: id IsFinished: isFinished = (
            traits spareIndexes dropAll.
            isFinished ifFalse: [
                [takeBack: id] onError: [| :e | e kind = 'conflict' ifTrue: [open: id IsFinished: false]. e raise]].
            open: id IsFinished: isFinished).

        open: id IsFinished: isFinished = (| entry |
            _Indivisible.
            (isHeldBy: id) ifFalse: [^ nil].
            entry: isFinished && [(nil _Eq: hold number) not] ifTrue: [entryOf: hold] False: [nil].
            (nil _Eq: entry) ifFalse: [
                newest: ((traits pastReleasePrototype _Clone number: hold number) entry: entry) older: newest].
            hold: nil.
            nil).

        isHeldBy: id = ((nil _Eq: hold) not && [hold id = id]).
        isTakingBack = ((nil _Eq: hold) not && [hold isTakenBack]).
        isWorker = ((nil _Eq: hold) not && [hold worker = _ThisProcess]).
        entryOf: held = ((nil _Eq: held author) ifTrue: [nil] False: [held author _HistoryEntry]).
        working: held Do: body = (_Indivisible. held worker: _ThisProcess. body onReturn: [held worker: nil]).

        newestStanding = ((pastRelease: [| :each | each entry _IsUndone not]) ifNil: [0] IfNotNil: [| :past | past number]).

        pastRelease: test = (| past |
            past: newest.
            [(nil _Eq: past) || [test value: past]] whileFalse: [past: past older].
            past).

        awaitOtherRelease: other = (| waited <- 0 |
            [nil _Eq: other value] whileFalse: [
                waited >= patience ifTrue: [refuseForOtherRelease].
                waited: waited + 20 _Sleep]).

        refuseForOtherRelease = ('conflict' _Raise: 'another release is under way; dself status shows which node leads it').

        "After a crash, or a lost link."

        "The VM sends this now and then, while there is a release in `led` or a hold."
        attend = (
            (nil _Eq: led) || [led id _IsAlive] ifFalse: [conclude: led].
            (nil _Eq: hold) ifFalse: [inquireAfter: hold]).

        "A leader whose world is gone has finished nothing."
        inquireAfter: held = (| id. outcome |
            id: held id.
            outcome: [held leader traits releases outcomeOf: id]
                onError: [| :e | e kind = 'staleReference' ifTrue: [false] False: [nil]].
            (nil _Eq: outcome) ifFalse: [end: id IsFinished: outcome]).

        "An operator decides in place of a leader that is lost."
        settleKeeping: keeps = (| id |
            (nil _Eq: hold) ifTrue: ['conflict' _Raise: 'no release holds this node'].
            keeps && [hold isChanged not] ifTrue: [
                'conflict' _Raise: 'this node does not have the release, so it cannot have been finished: take it back on every node'].
            id: hold id.
            apart: [end: id IsFinished: keeps].
            'null').
    |).
} |)

traits kernel _AddSlots: (| { 'Category: private'
    release: rows Aim: aim = (| members |
        members: rows copyMappedBy: [| :row |
            (((traits releaseMemberPrototype _Clone name: (row at: 0)) url: (row at: 1)) work: (row at: 2)) needs: (row at: 3)].
        traits releases request: ((traits releasePrototype _Clone aim: aim) members: members)).

    settleReleaseKeeping: keeps = (traits releases settleKeeping: keeps).
    attendToReleasesFor: nobody = (traits releases attend).
} |)
