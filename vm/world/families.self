"Takes the changes of an apply or an undo to the members of a family that have moved.

 Each node that has had members keeps a *roster* of the family, with the *places* that it has sent some to. A change to
 the founder leaves a *revision* in the roster, in the same commit. A *tour* then takes a *letter* with the revisions to
 each place, and to the places that those name. The revisions stay until a tour has reached them all.

 Each revision makes a new *edition*, and all the members on one node are of its roster's edition. So a letter that
 comes twice does no harm, and a move between two editions is refused until the tour has passed.

 `src/history/abroad` makes the revisions, and carries them out."

traits _AddSlots: (| { 'Category: private'
    roster = (|
        parent* = traits oddball.

        meet: place = (| id |
            place _IsRemote ifFalse: [^ self].
            id: place _NodeId.
            (place _Eq: (places at: id IfAbsent: nil)) ifFalse: [places at: id Put: place].
            self).

        "Hearsay never brings back a place that is lost."
        hearOf: place = (place _IsRemote && [(places includesKey: place _NodeId) not] ifTrue: [meet: place]).

        letter = (((traits letterPrototype _Clone family: family) edition: edition) home: home).

        "Its home can then find these members even if the node that they came by is lost."
        announce = (
            isAnnounced: true.
            [[home _Revise: (traits families parcelOf: (lobby vector copyAddLast: (letter edition: 0))) From: lobby]
                onError: [isAnnounced: false]] _Fork).
    |).

    trip = (|
        parent* = traits oddball.

        isBoundFor: id = ((nil _Eq: (roster places at: id IfAbsent: nil)) not && [(visited includes: id) not]).

        "`values` has a vector for each revision whose members get values of their own."
        letterWith: values = (| revisions |
            revisions: roster revisions copyMappedBy: [| :each |
                (each _Clone terms: (traits families parcelOf: each terms))
                    valuesFrom: (values at: each IfAbsent: nil)].
            (roster letter revisions: (traits families parcelOf: revisions)) known: (roster places keys asVector _Ship: 'shallow')).

        read: reply = (
            inUse: inUse, reply inUse.
            reply onward do: [| :place | roster hearOf: place].
            reply outcomes do: [| :outcome |
                roster revisions do: [| :each | each edition = outcome first ifTrue: [spared: spared + (each _Absorb: outcome)]]]).

        end = ((nil _Eq: failure) ifTrue: [roster revisions: (roster revisions copyFilteredBy: [| :each | each edition > edition])]).

        failSaying: text = (
            (nil _Eq: failure) || [roster revisions size = 0] ifTrue: [^ self].
            failure kind _Raise: text, ', since members of ', roster label, ' have moved to a node that fails: ', failure message,
                (failure kind = 'unreachable' ifTrue: ['\nhint: if that node is gone for good, run `dself forget`'] False: [''])).
    |).

    revision = (|
        parent* = traits oddball.
        valuesFrom: made = ((change: nil) values: (made _Ship: 'shallow')).
    |).
} |)

traits _AddSlots: (| { 'Category: private'
    rosterPrototype = (|
        parent* = traits roster.
        "`home` is the lobby of the node that members first left. `label` is what the files call the founder."
        family. home. label. edition <- 0. isAnnounced <- false.
        "Lobbies by their node's id, and nil for a place that is lost."
        places.
        "Those that have yet to reach every place, and what others' revisions have done here."
        revisions <- vector. outcomes <- vector.
    |).

    revisionPrototype = (|
        parent* = traits revision.
        "`terms` and `change` are the VM's. A new data slot that each member fills afresh has an initialiser."
        edition. terms. change. initialiser. values.
    |).

    "`known` has the ids of the places that the sender knows of. Its reader sets `roster`, and the VM `wanted`."
    letterPrototype = (| family. home. edition. revisions <- vector. known <- vector. roster. wanted <- 0 |).
    replyPrototype = (| wanted. outcomes. onward. inUse <- vector |).

    "One roster's part in a tour. `spared` counts the members that kept a slot which an undo would have taken."
    tripPrototype = (| parent* = traits trip. roster. edition. visited. failure. inUse <- vector. spared <- 0 |).

    families = (|
        parent* = traits oddball.
        rosters. hasRevisions <- false. tourer.

        "The selectors that pending work at the places will send, whose methods an apply therefore keeps, and
         marks for the slots that indexes there need."
        inUse <- vector.

        "Each is a pair: an object that the files define and that has moved, and the body that stands in for it here."
        models <- vector.

        parcelOf: elements = ((elements copyMappedBy: [| :each | each _Ship: 'shallow']) _Ship: 'shallow').

        rosterOf: family Edition: edition Home: home = (
            (nil _Eq: rosters) ifTrue: [rosters: dictionary copyRemoveAll].
            rosters at: family IfAbsentPut: [
                ((((traits rosterPrototype _Clone family: family) edition: edition) home: home) places: dictionary copyRemoveAll) meet: home]).

        rosterFor: letter = (rosterOf: letter family Edition: letter edition Home: letter home).

        "Moves"

        lettersFor: departure = (
            parcelOf: (departure families copyMappedBy: [| :family |
                ((rosterOf: family Edition: 0 Home: lobby) meet: departure place) letter])).

        admit: letters = (
            letters do: [| :letter. roster |
                roster: rosterFor: letter.
                roster edition = letter edition ifFalse: [
                    'conflict' _Raise: 'a change to the family of this object has not reached both nodes yet' Code: betweenEditions Details: nil].
                roster isAnnounced || [roster home _IsRemote not] ifFalse: [roster announce]]).

        betweenEditions = 'betweenEditions'.

        "A tour is soon over, unless a node is down."
        patiently: move = (
            200 do: [
                [^ move value] onError: [| :e | e code = betweenEditions ifFalse: [e raise]].
                50 _Sleep].
            move value).

        forgetModelsOfThoseBack = (
            models size > 0 ifTrue: [models: (models copyFilteredBy: [| :pair | pair first _IsRemote])]).

        "Changes"

        "Runs an atomic block. If that turns out to revise a family, it first makes sure that all its places answer."
        change: body = (
            finish.
            inUse size = 0 ifTrue: [[^ make: body After: nil] onError: [| :e | e code = 'noTour' ifFalse: [e raise]]].
            make: body After: survey).

        "A tour that changes nothing. What a place that fails was last known to send, it may still."
        survey = (| mark. trips. selectors |
            mark: _WorkMark.
            trips: tour: rosters values.
            mark _ForgetWorkSince.
            selectors: set copyRemoveAll.
            trips do: [| :trip | selectors addAll: trip inUse. (nil _Eq: trip failure) ifFalse: [selectors addAll: inUse]].
            inUse: selectors asVector.
            trips).

        make: body After: trips = (
            [| result |
                result: body value.
                hasRevisions ifTrue: [
                    (nil _Eq: trips) ifTrue: ['conflict' _Raise: 'the places have not been asked' Code: 'noTour' Details: nil].
                    trips do: [| :trip | trip failSaying: 'nothing was changed']].
                result] atomically).

        "Takes the revisions to every place. Answers how many members were spared."
        finish = (| spared <- 0 |
            hasRevisions ifFalse: [^ 0].
            (tour: revised) do: [| :trip |
                trip failSaying: 'a change is not in force everywhere yet'.
                spared: spared + trip spared].
            spared).

        "Answers the report of an undo. A release that is being taken back must not wait for a node that it has lost."
        undo: body = (| report. spared |
            traits releases isTakingBack ifTrue: [report: body atomically. [finish] onError: [nil]. ^ report].
            report: change: body.
            spared: finish.
            spared = 0 ifTrue: [^ report].
            report: report parseJson.
            report at: 'warnings' Put: ((report at: 'warnings') copyAddLast:
                'on other nodes, ', spared printString, ' of the copies kept a slot whose data has changed since').
            report asJson).

        revised = (rosters values copyFilteredBy: [| :roster | roster revisions size > 0]).

        "The VM sends this now and then, while there are revisions."
        resume = (
            hasRevisions && [(nil _Eq: tourer) || [tourer _IsAlive not]] ifTrue: [
                tourer: [tour: revised. hasRevisions ifTrue: [1000 _Sleep]] _Fork]).

        tour: some = (| trips. isOver <- false |
            _Indivisible.
            tourer: _ThisProcess.
            trips: some asVector copyMappedBy: [| :roster |
                ((traits tripPrototype _Clone roster: roster) edition: roster edition) visited: set copyRemoveAll].
            [visitNextOn: trips] whileTrue.
            trips do: [| :trip | trip end].
            hasRevisions: revised size > 0.
            trips).

        "Answers false if no place is left."
        visitNextOn: trips = (
            trips do: [| :trip |
                trip roster places do: [| :place. :id |
                    (trip isBoundFor: id) ifTrue: [
                        visit: place On: (trips copyFilteredBy: [| :each | each isBoundFor: id]).
                        ^ true]]].
            false).

        visit: place On: trips = (
            trips do: [| :trip | trip visited add: place _NodeId].
            [write: trips To: place With: dictionary copyRemoveAll] onError: [| :e |
                (e kind = 'staleReference') && [isLost: place]
                    ifTrue: [trips do: [| :trip | trip roster places at: place _NodeId Put: nil]]
                     False: [trips do: [| :trip | trip failure: e]]]).

        isLost: place = ([place _Lobby. false] onError: [| :e | e kind = 'staleReference']).

        "A place that has more members than there were values says how many it wants, and is written to again."
        write: trips To: place With: values = (| replies. wanting |
            replies: place _Revise: (parcelOf: (trips copyMappedBy: [| :trip | trip letterWith: values])) From: lobby.
            wanting: sequence copyRemoveAll.
            trips do: [| :trip. :index | trip read: (replies at: index)].
            trips do: [| :trip. :index. wanted |
                wanted: (replies at: index) wanted.
                wanted > 0 ifTrue: [
                    wanting add: trip.
                    trip roster revisions do: [| :each | add: wanted ValuesOf: each To: values For: place]]].
            wanting isEmpty ifFalse: [write: wanting asVector To: place With: values]).

        "Members that multiply must not keep ahead for ever, so a second lot has some to spare."
        add: wanted ValuesOf: revision To: values For: place = (| made. count |
            (nil _Eq: revision initialiser) ifTrue: [^ self].
            made: (values at: revision IfAbsent: lobby vector) asSequence.
            count: made isEmpty ifTrue: [wanted] False: [wanted + (wanted / 8) + 16].
            [made size < count] whileTrue: [made addAll: [make: (count - made size min: 4096) ValuesOf: revision For: place] fork value].
            values at: revision Put: made asVector).

        "The files' names mean what they do here, so this is where the initialiser runs. It has a process of its own,
         since all that this process makes moves to the members. If it fails, the apply is taken back."
        make: count ValuesOf: revision For: place = (| values. part |
            values: lobby vector copySize: count.
            [values mapBy: [lobby _Evaluate: revision initialiser Named: 'an initialiser' Line: 1]]
                onError: [| :e | revision initialiser: nil. e raise].
            part: values copy.
            [traits departures move: part To: place By: 'new' With: traits luggagePrototype _Clone]
                onError: [| :e | e code = betweenEditions ifFalse: [e raise]].
            values).

        "At a place. The outcomes are kept until a letter shows that the sender has them."
        revise: letters From: place = (| replies |
            _Indivisible.
            letters do: [| :letter. roster |
                roster: (rosterFor: letter) meet: place.
                letter roster: roster.
                (roster outcomes size > 0) && [letter edition > 0] ifTrue: [
                    roster outcomes: (roster outcomes copyFilteredBy: [| :outcome |
                        letter revisions anySatisfy: [| :each | each edition = outcome first]])]].
            letters _CarryOut.
            replies: letters copyMappedBy: [| :letter | replyTo: letter].
            letters first revisions size = 0 ifTrue: [replies first inUse: (_SelectorsInUseHere _Ship: 'shallow')].
            parcelOf: replies).

        replyTo: letter = (| onward |
            onward: sequence copyRemoveAll.
            letter roster places do: [| :place. :id | (nil _Eq: place) || [letter known includes: id] ifFalse: [onward add: place]].
            ((traits replyPrototype _Clone wanted: letter wanted) onward: (onward asVector _Ship: 'shallow'))
                outcomes: ((letter roster outcomes copyMappedBy: [| :each | parcelOf: each]) _Ship: 'shallow')).
    |).
} |)

traits kernel _AddSlots: (| { 'Category: private'
    at: here Revise: letters From: place = (traits families revise: letters From: place).
} |)
