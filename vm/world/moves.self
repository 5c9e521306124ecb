"A move, step by step. The old home keeps a *departure* for it, which is stored like any object, so that the move goes
 on after a restart. The departure is in one of three states:

     at home ──leave──► in doubt ──arrive──► arrived
        ▲                  │
        └────take back─────┘

 To leave, the members turn into proxies, and the departure keeps their *bodies*. One *delivery* carries those to the
 new home, which turns its own proxies into the objects, and keeps a *receipt* for as long as the departure lasts. The
 answer has the members' new references, which ends their wait.

 If that answer is lost, the old home *inquires*, with an empty delivery under the same number. That gets the receipt if
 there is one. Otherwise it leaves an empty receipt, after which the bodies cannot arrive any more, and are taken back.

 `luggage.self` packs the keys, the reminders and the workflows that go along, and `families.self` keeps track of the
 members' families."

traits _AddSlots: (| { 'Category: private'
    departurePrototype = (|
        "What moves, until it has arrived."
        members.
        "The VM sets these when the members leave. `moves` has how often each had moved before."
        bodies. moves. receipt. lastToken. place. families.
        "The keys to forget once they have arrived. One that format 2 stored has no such slot."
        keys.
        process. older. newer.
    |).

    departures = (|
        parent* = traits oddball.
        newest.
        "How many copies left in format 2, and so lost their family."
        countsByFamily.

        isInDoubt: departure = ((nil _Eq: departure bodies) not).
        hasArrived: departure = (nil _Eq: departure members).

        "1. Get ready. Whatever is in the way takes time, in which anything can change, so this then begins again.
         `selector` is that of the primitive, or nil for a reminder or a workflow that follows its object."
        move: object To: place By: selector With: luggage = (| mark. members. departure. obstacle |
            _Indivisible.
            mark: _WorkMark.
            luggage letWorkflowsBegin.
            object _IsRemote ifTrue: [^ object _Perform: selector With: place].
            place _IsRemote ifFalse: [^ object].
            members: (nil _Eq: selector) ifTrue: [luggage followersAmong: object] False: [luggage membersOf: object For: selector].
            members _Size = 0 ifTrue: [^ object].
            (luggage listWorkflowsOf: members) ifFalse: [^ move: object To: place By: selector With: luggage].
            luggage listKeysOf: members.
            luggage hasManyKeys ifTrue: [^ move: object To: (luggage sendKeysAheadTo: place _Lobby) By: selector With: luggage].
            departure: add: (traits departurePrototype _Clone members: members).
            obstacle: [_Indivisible. attendTo: departure While: [_Indivisible. leave: departure For: place With: luggage]]
                onReturn: [(isInDoubt: departure) || [hasArrived: departure] ifFalse: [mark _ForgetWorkSince]].
            (nil _Eq: obstacle) ifTrue: [^ object].
            (false _Eq: obstacle) ifTrue: [^ move: object To: place _Lobby By: selector With: luggage].
            holding: obstacle Do: [move: object To: place By: selector With: luggage]).

        "The host knows this owner, and ends its holds on what departs."
        holding: member Do: body = (| token |
            _Indivisible.
            token: member _Lock: _Mover.
            body onReturn: [member _Unlock: token IfFail: [nil]]).

        "2. Leave. Answers nil, or else a member whose lock is held, or false if the place is not a lobby that is linked."
        leave: departure For: place With: luggage = (| rows. obstacle. papers |
            _Indivisible.
            rows: luggage rows.
            (departure keys: luggage endedKeys) members: (luggage addWorkflowsTo: (luggage addRemindersTo: departure members)).
            obstacle: departure _DepartTo: place.
            (nil _Eq: obstacle) ifFalse: [^ obstacle].
            papers: (lobby vector _CloneSize: 3 Filler: rows) at: 1 Put: traits keyTable highestDroppedStep.
            papers: (papers at: 2 Put: (traits families lettersFor: departure)) _Ship: 'shallow'.
            deliver: departure Keys: papers Blocks: (luggage releaseRemindersAmong: departure bodies).
            nil).

        "3. Deliver, once. Only a message that is known not to have left needs no inquiry."
        deliver: departure Keys: rows Blocks: blocks = (
            _Indivisible.
            [_Indivisible. settle: departure By: (departure _DeliverKeys: rows Blocks: blocks)] onError: [| :e |
                (e kind = 'unreachable') || [(e kind = 'limit') && [e node = _NodeName]]
                    ifTrue: [takeBack: departure]
                     False: [inquireAfter: departure].
                (hasArrived: departure) ifFalse: [e raise]]).

        "4. At the new home. `papers` has the keys, the highest step that was dropped, and the families' letters. An inquiry has
         none, and a delivery that comes after one gets its empty receipt."
        receive: delivery With: papers = (| receipt |
            _Indivisible.
            traits luggage checkNamesOf: delivery _WorkflowsArriving.
            (nil _Eq: papers) ifFalse: [traits families admit: papers last].
            receipt: delivery _Adopt.
            (nil _Eq: papers) || [receipt _Size = 0] ifFalse: [
                traits luggage enterKeys: papers first.
                traits keyTable noteDroppedStep: (papers _At: 1).
                traits families forgetModelsOfThoseBack.
                traits luggage enterRemindersAmong: receipt HaveMoved: true.
                traits luggage enterWorkflowsAmong: receipt].
            receipt _Ship: 'shallow').

        "5. Inquire. A world that is gone has taken with it whatever had arrived."
        inquireAfter: departure = (
            [_Indivisible. settle: departure By: departure _Inquire]
                onError: [| :e | e kind = 'staleReference' ifTrue: [takeBack: departure]]).

        "6. End the doubt, one way or the other."
        settle: departure By: receipt = (
            _Indivisible.
            receipt _Size = 0 ifTrue: [^ takeBack: departure].
            (departure bodies: nil) members: nil).

        takeBack: departure = (
            _Indivisible.
            departure _TakeBack.
            traits families forgetModelsOfThoseBack.
            departure bodies: nil).

        "7. Tidy up, however the process that attends to a departure ends. What it leaves unfinished, `resume` takes up."
        attendTo: departure While: body = (
            _Indivisible.
            departure process: _ThisProcess.
            body onReturn: [_Indivisible. tidy: (departure process: nil)]).

        tidy: departure = (
            (isInDoubt: departure) ifTrue: [^ self].
            (hasArrived: departure)
                ifTrue: [(forgetSomeKeysOf: departure) ifTrue: [^ self]]
                 False: [
                    traits luggage enterRemindersAmong: departure members HaveMoved: false.
                    traits luggage enterWorkflowsAmong: departure members].
            remove: departure).

        forgetSomeKeysOf: departure = (traits luggage forgetSomeOf: (departure _ReadSlot: 'keys' IfFail: [nil])).

        "The VM sends this now and then, while there are departures."
        resume = (| departure |
            _Indivisible.
            departure: newest.
            [nil _Eq: departure] whileFalse: [
                (nil _Eq: departure process) || [departure process _IsAlive not] ifTrue: [resume: departure].
                departure: departure older]).

        resume: departure = (
            departure process: [
                attendTo: departure While: [
                    (isInDoubt: departure) ifTrue: [inquireAfter: departure].
                    [(hasArrived: departure) && [forgetSomeKeysOf: departure]] whileTrue: [0 _Sleep]]] _Fork).

        add: departure = (
            (nil _Eq: newest) ifFalse: [newest newer: departure].
            newest: (departure older: newest).
            departure).

        remove: departure = (
            (nil _Eq: departure newer) ifTrue: [newest: departure older] False: [departure newer older: departure older].
            (nil _Eq: departure older) ifFalse: [departure older newer: departure newer]).
    |).
} |)

traits kernel _AddSlots: (| { 'Category: private'
    move: object To: place By: selector = (| owner. result |
        _Indivisible.
        owner: _OwnerOfThisWorkflow.
        owner _IsRemote ifTrue: [owner: nil].
        result: (traits families patiently: [traits departures move: object To: place By: selector With: traits luggagePrototype _Clone]).
        [owner _IsRemote && [shouldTryAgain: _ThisWorkflow ToFollow: owner]] whileTrue: [1000 _Sleep].
        result).

    "A workflow that has moved its own owner waits while another process moves it too. It wakes up where that is."
    shouldTryAgain: workflow ToFollow: owner = (| attempt |
        _Indivisible.
        _WakesAtRestart.
        attempt: [[move: workflow To: owner _Lobby By: nil. true] onError: [| :e | e kind != 'conflict']] fork.
        attempt _SemaphoreWait.
        owner _IsRemote && [attempt _IsRemote || [(false _Eq: attempt result) not]]).

    at: place EnterKeys: rows = (traits luggage enterKeysAhead: rows. nil).
    receive: delivery Keys: papers = (traits departures receive: delivery With: papers).
    resumeMovesFor: nobody = (traits departures resume. traits families resume. traits declarations resume).
} |)
