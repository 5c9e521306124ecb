"Moving. The old home turns each member into a proxy and keeps its body in a *departure*, which is stored like any
 object. Then it sends the bodies, once. The new home turns its proxies into the objects, and keeps a *receipt* for
 as long as the old one has the departure. The answer has the members' new references, which ends their wait.

 If that answer is lost, the old home delivers nothing under the same number. That gets the receipt if there is one,
 and otherwise leaves an empty one, after which the bodies cannot arrive any more and are taken back."

traits _AddSlots: (| { 'Category: private'
    departurePrototype = (|
        members. process. older. newer.
        "The VM sets these when the members leave. `moves` has how often each had moved before."
        bodies. moves. place. receipt. number. lastToken.
    |).

    "The VM reads `newest` by position."
    departures = (|
        parent* = traits oddball.
        newest. countsByFamily.

        "`selector` is that of the primitive."
        move: object To: place By: selector = (| members. departure. obstacle |
            _Indivisible.
            object _IsRemote ifTrue: [^ object _Perform: selector With: place].
            place _IsRemote ifFalse: [^ object].
            members: object _MembersFor: selector.
            members _Size = 0 ifTrue: [^ object].
            departure: add: (traits departurePrototype _Clone members: members).
            obstacle: attendTo: departure While: [_Indivisible. send: departure To: place].
            (nil _Eq: obstacle) ifTrue: [^ object].
            (false _Eq: obstacle) ifTrue: [^ move: object To: (lobbyOf: place) By: selector].
            holding: obstacle Do: [move: object To: place By: selector]).

        lobbyOf: place = (place _Evaluate: 'lobby').

        "The host knows this owner, and ends its holds on what departs."
        holding: member Do: body = (| token |
            _Indivisible.
            token: member _Lock: 'a move'.
            body onReturn: [member _Unlock: token IfFail: [nil]]).

        "Whatever a process leaves unfinished, `resume` takes up."
        attendTo: departure While: body = (
            _Indivisible.
            departure process: _ThisProcess.
            body onReturn: [
                _Indivisible.
                departure process: nil.
                (nil _Eq: departure bodies) ifTrue: [remove: departure]]).

        "Answers what was in the way, if anything."
        send: departure To: place = (| obstacle. keys. bodies |
            _Indivisible.
            keys: traits keyTable rowsFor: departure members.
            obstacle: departure _DepartTo: place.
            (nil _Eq: obstacle) ifFalse: [^ obstacle].
            bodies: departure bodies _Clone.
            0 upTo: bodies _Size Do: [| :at | bodies _At: at Put: ((bodies _At: at) _Ship: 'shallow')].
            [deliver: departure members Bodies: bodies Keys: keys For: departure] onError: [| :e |
                (e kind = 'unreachable') || [(e kind = 'limit') && [e node = _NodeName]]
                    ifTrue: [takeBack: departure]
                     False: [inquireAfter: departure].
                (nil _Eq: departure members) ifFalse: [e raise]].
            nil).

        "A plain copy takes the vectors along, and costs less than one with slots."
        deliver: members Bodies: bodies Keys: keys For: departure = (| cargo. arrived |
            _Indivisible.
            cargo: ((lobby vector _CloneSize: 6 Filler: lobby) _At: 0 Put: members) _At: 1 Put: bodies.
            ((cargo _At: 2 Put: departure moves) _At: 3 Put: keys) _At: 4 Put: departure lastToken.
            arrived: departure place _Deliver: (cargo _Ship: 'plain') Under: departure number.
            arrived _Size = 0 ifTrue: [takeBack: departure] False: [complete: departure]).

        "A world that is gone has taken with it whatever had arrived."
        inquireAfter: departure = (
            [deliver: lobby vector Bodies: lobby vector Keys: lobby vector For: departure]
                onError: [| :e | e kind = 'staleReference' ifTrue: [takeBack: departure]]).

        takeBack: departure = (
            _Indivisible.
            departure _TakeBack.
            departure bodies: nil).

        complete: departure = (
            traits keyTable forgetThoseOf: departure members Bodies: departure bodies.
            departure bodies do: [| :body | body _FamiliesAsCopy do: [| :family | countMoveFrom: family]].
            (departure bodies: nil) members: nil).

        countMoveFrom: family = (
            (nil _Eq: countsByFamily) ifTrue: [countsByFamily: dictionary copyRemoveAll].
            countsByFamily at: family Put: (countsByFamily at: family IfAbsent: 0) + 1).

        "At the new home."
        receive: cargo Under: number = (| receipt |
            _Indivisible.
            receipt: number _Receipt.
            (nil _Eq: receipt) ifTrue: [
                traits keyTable enterRows: (cargo _At: 3).
                receipt: cargo _AdoptUnder: number].
            receipt _Ship: 'shallow').

        resume = (| departure |
            _Indivisible.
            departure: newest.
            [nil _Eq: departure] whileFalse: [
                (nil _Eq: departure process) || [departure process _IsAlive not] ifTrue: [resume: departure].
                departure: departure older]).

        resume: departure = (
            departure process: [
                attendTo: departure While: [(nil _Eq: departure bodies) ifFalse: [inquireAfter: departure]]] _Fork).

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
    move: object To: place By: selector = (traits departures move: object To: place By: selector).
    at: place Deliver: cargo Under: number = (traits departures receive: cargo Under: number).
    resumeMovesFor: nobody = (traits departures resume).
} |)
