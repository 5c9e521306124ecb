"What goes along with the members of one move (`moves.self`): their keys, their reminders and their workflows.

 A key that has ended keeps its outcome, so most keys can go ahead, in parts, while their object still serves. They do no
 harm at the new home if it never comes. A reminder or a workflow goes as one more member, so it is never in two places."

traits _AddSlots: (| { 'Category: private'
    luggage = (|
        parent* = traits oddball.

        "Keys"

        fewKeys = 64.
        keysPerPart = 2048.

        "`ahead` is in the order of this walk, so one pass finds the keys that are not in it, or have got new holds since."
        listKeysOf: members = (| at <- 0 |
            traits keyTable count = 0 ifTrue: [^ (endedKeys: nil) unsent: lobby vector].
            (endedKeys: sequence copyRemoveAll) endedHolds: sequence copyRemoveAll.
            (unsent: sequence copyRemoveAll) hashes: sequence copyRemoveAll.
            members do: [| :member. hash |
                hash: member _IdentityHash.
                traits keyTable of: member Hash: hash Do: [| :key. holds. isAhead |
                    holds: traits keyTable holdsOf: key.
                    [(at < ahead size) && [nil _Eq: (ahead at: at) name]] whileTrue: [at: at + 1].
                    isAhead: (at < ahead size) && [(ahead at: at) _Eq: key].
                    isAhead && [holds _Eq: (aheadHolds at: at)] ifFalse: [unsent add: key. hashes add: hash].
                    isAhead ifTrue: [at: at + 1].
                    (hasEnded: key) ifTrue: [endedKeys add: key. endedHolds add: holds]]]).

        hasEnded: key = (true _Eq: key count).

        "New keys come meanwhile, and the move must not chase them for ever."
        hasManyKeys = ((unsent size > fewKeys) && [unsent size < (backlog - (backlog / 4))]).

        "Answers the place. A trial move finds one that would refuse, before it is given anything to keep."
        sendKeysAheadTo: place = (
            place _IsRemote ifFalse: [^ place].
            ahead isEmpty ifTrue: [() _Clone _MoveTo: place].
            0 upTo: unsent size By: keysPerPart Do: [| :at | sendFrom: at UpTo: (at + keysPerPart min: unsent size) To: place].
            ((ahead: endedKeys) aheadHolds: endedHolds) backlog: unsent size.
            place).

        sendFrom: first UpTo: end To: place = (| middle |
            middle: (first + end) / 2.
            [place _EnterKeys: (rowsFrom: first UpTo: end OnlyIfEnded: true)] onError: [| :e |
                (e kind = 'limit') && [middle > first] ifFalse: [e raise].
                sendFrom: first UpTo: middle To: place.
                sendFrom: middle UpTo: end To: place]).

        rows = (rowsFrom: 0 UpTo: unsent size OnlyIfEnded: false).

        rowsFrom: first UpTo: end OnlyIfEnded: mustHaveEnded = (| rows |
            _Indivisible.
            rows: sequence copyRemoveAll.
            first upTo: end Do: [| :at. key |
                key: unsent at: at.
                (nil _Eq: key name) || [mustHaveEnded && [(hasEnded: key) not]]
                    ifFalse: [rows add: (traits keyTable rowFor: key Hash: (hashes at: at))]].
            rows asVector _Ship: 'plain').

        enterKeys: rows = (rows do: [| :row | traits keyTable enterRow: row]).

        "An object that has come here by another move has brought its keys along."
        enterKeysAhead: rows = (
            _Indivisible.
            rows do: [| :row | (traits keyTable receiverOf: row) _IsRemote ifTrue: [traits keyTable enterRow: row]]).

        "Answers whether any are left. One that has come back meanwhile has been replaced, and has no name. A step's key may
         serve another step by then, so only its workflow's word drops it."
        forgetSomeOf: keys = (| key |
            _Indivisible.
            (nil _Eq: keys) ifTrue: [^ false].
            (keysPerPart min: keys size) do: [
                key: keys last.
                keys removeLast.
                (nil _Eq: key name) || [traits keyTable isStep: key] ifFalse: [traits keyTable remove: key]].
            keys size > 0).

        "Reminders"

        "What the variables of its reminders and workflows hold moves as it would in a slot, since an atomic block needs that at hand."
        membersOf: object For: selector = (| members. blocks |
            members: (object _MembersFor: selector Blocks: lobby vector).
            (selector = '_MoveTo:') || [(reminders size = 0) && [workflows areAllOver]] ifTrue: [^ members].
            blocks: sequence copyRemoveAll.
            reminders size = 0 ifFalse: [members do: [| :member | (reminders of: member) do: [| :each | blocks add: each body]]].
            (listWorkflowsOf: members WhenBusy: [lobby vector]) do: [| :each | blocks add: each].
            blocks isEmpty ifTrue: [members] False: [object _MembersFor: selector Blocks: blocks asVector]).

        followersAmong: stray = (| code |
            (isWorkflow: stray)
                ifTrue: [stray isDone ifFalse: [code: stray]]
                 False: [(reminders isHere: stray) ifTrue: [code: stray body]].
            (nil _Eq: code) ifTrue: [^ lobby vector].
            (lobby vector _CloneSize: 1 Filler: stray),
                (nil _MembersFor: '_MoveWithCollectionsTo:' Blocks: (lobby vector _CloneSize: 1 Filler: code))).

        "Takes them out of `reminders`. One that cannot leave now follows as soon as it can."
        addRemindersTo: members = (| all |
            hasReminders: reminders size > 0.
            hasReminders ifFalse: [^ members].
            (isReminder: members first) ifTrue: [reminders takeOut: members first. ^ members].
            all: members asSequence.
            members do: [| :member | (reminders of: member) do: [| :each | (take: each) ifTrue: [all add: each]]].
            all asVector).

        isReminder: object = (object _IsRemote not && [(object _SlotContents: 'parent' IfFail: [nil]) _Eq: traits reminder]).

        "A run is not cut short, unless it is supervised, and so can begin again."
        take: reminder = (| isRunning |
            (reminders isHere: reminder) ifFalse: [^ false].
            isRunning: reminders isRunning: reminder.
            isRunning && [reminder isSupervised not || [reminder process _IsCaller]] ifTrue: [^ false].
            reminder body _CanLeave ifTrue: [reminders takeOut: reminder. ^ true].
            isRunning ifFalse: [reminders wake: reminder At: 0].
            false).

        "They have left. Ends their runs here, and answers their blocks."
        releaseRemindersAmong: bodies = (
            hasReminders ifFalse: [^ lobby vector].
            (bodies copyFilteredBy: [| :each | isReminder: each]) copyMappedBy: [| :each |
                (reminders isRunning: each) && [each process != _ThisProcess] ifTrue: [each process _Cancel].
                each body]).

        "A run that was under way begins again, unless it is still going on here."
        enterRemindersAmong: members HaveMoved: haveMoved = (
            members do: [| :each |
                (isReminder: each) && [each isPending] && [nil _Eq: each position] ifTrue: [
                    (nil _Eq: each process) || [haveMoved not && [reminders isRunning: each]]
                        ifFalse: [(each process: nil) wakeAt: 0].
                    reminders putIn: each]]).

        "Workflows"

        isWorkflow: object = (object _IsRemote not && [(object _SlotContents: 'parent' IfFail: [nil]) _Eq: traits workflow]).

        "One that has just been forked has no method yet, and so no owner."
        letWorkflowsBegin = (
            hasYielded || [workflows running = 0] ifTrue: [^ self].
            hasYielded: true.
            2 do: [0 _Sleep]).

        listWorkflowsOf: members WhenBusy: busy = (| found |
            workflows areAllOver ifTrue: [^ lobby vector].
            found: members _WorkflowsToMove.
            found _Kind = 'string' ifTrue: [busy value: found] False: [found]).

        "Answers false if one cannot leave yet, and this has given it some time."
        listWorkflowsOf: members = (
            company: (listWorkflowsOf: members WhenBusy: [| :reason |
                patience <= 0 ifTrue: ['conflict' _Raise: reason].
                patience: patience - 50.
                50 _Sleep.
                ^ false]).
            true).

        addWorkflowsTo: members = (
            company _Size = 0 ifTrue: [^ members].
            company do: [| :each | workflows takeOut: each].
            (isWorkflow: members first) ifTrue: [members] False: [members, company]).

        "Each workflow is followed by its body."
        checkNamesOf: arriving = (
            0 upTo: arriving _Size By: 2 Do: [| :at | workflows checkRoomFor: (arriving _At: at) Body: (arriving _At: at + 1)]).

        enterWorkflowsAmong: members = (
            members do: [| :each | (isWorkflow: each) && [nil _Eq: each id] ifTrue: [workflows putIn: each]]).
    |).
} |)

traits _AddSlots: (| { 'Category: private'
    luggagePrototype = (|
        parent* = traits luggage.
        "The members' keys that have ended, and those of them that have gone ahead, each with its holds at the time."
        endedKeys. endedHolds. ahead <- vector. aheadHolds.
        "The keys that the new home lacks, the hashes of their receivers, and how many there were the time before."
        unsent. hashes. backlog <- maxSmallInt.
        hasReminders.
        "The workflows that go along, and for how many more milliseconds the move waits for one that cannot leave."
        company. patience <- 2000. hasYielded <- false.
    |).
} |)
