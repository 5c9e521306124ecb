"A dictionary whose entries live on several nodes. It holds only a layout (`shards.self`), and asks for a newer one when
 a shard says that it is out of date."

traits _AddSlots: (| shardedDictionary = (|
    parent* = traits dictionary.
    collectionName = 'shardedDictionary'.

    copyOn: places = (| lobbies. first |
        lobbies: sequence copyRemoveAll.
        (elementsOf: places) do: [| :each. home |
            home: lobbyOf: each.
            (lobbies anySatisfy: [| :known | known == home]) ifFalse: [lobbies add: home]].
        first: (traits shardLayoutPrototype copy absent: random uuid _Canonical) followedByOneOn: lobbies asVector Without: vector.
        first gates do: [| :gate | gate value exchange: first Version: first version].
        _Clone knownLayout: first).

    places = (catchUpWithAny. layout places copy).

    placeOf: key = (for: key Ask: [| :gate. :bucket. :place | gate value checkOwns: bucket. place]).

    addPlace: place = (| home |
        home: lobbyOf: place.
        changePlaces: [| :known |
            checkNoneIsLostIn: known.
            change: known To: ((known indexOf: home) ifNil: [known places copyAddLast: home] IfNotNil: [known places]) Without: vector]).

    removePlace: place = (| home |
        home: [lobbyOf: place] onError: [| :e | (e kind = 'staleReference') || [isForgotten: place] ifTrue: [nil] False: [e raise]].
        changePlaces: [| :known |
            (known indexOf: home) ifNil: [removeLostPlacesOf: known] IfNotNil: [
                checkNoneIsLostIn: known.
                change: known To: (known places copyFilteredBy: [| :each | each !== home]) Without: vector]]).

    at: key = (at: key IfAbsent: [failAsAbsentKey: key]).
    includesKey: key = (at: key IfAbsent: [^ false]. true).

    at: key IfAbsent: none = (| found |
        found: for: key Ask: [| :gate. :bucket | gate value at: key In: bucket].
        (layout absent _Eq: found) ifTrue: [none value] False: [found]).

    at: key Put: element = (
        for: key Bring: element Ask: [| :gate. :bucket | gate value at: key Put: element In: bucket].
        self).

    at: key IfAbsentPut: make = (
        at: key IfAbsent: [| element |
            element: make value.
            for: key Bring: element Ask: [| :gate. :bucket | gate value at: key Offer: element In: bucket]]).

    at: key Put: element IfAbsent: none = (
        (includesKey: key) && [for: key Bring: element Ask: [| :gate. :bucket | gate value at: key Replace: element In: bucket]]
            ifTrue: [self]
             False: [none value]).

    removeKey: key IfAbsent: none = (
        (for: key Ask: [| :gate. :bucket | gate value removeKey: key In: bucket]) ifTrue: [self] False: [none value]).

    removeAll = (askAll: [| :gate. :version | gate value removeAllIn: version]. self).
    size = ((askAll: [| :gate. :version | gate value sizeIn: version]) inject: 0 Into: [| :sum. :each | sum + each]).
    keys = (vectorMappedBy: [| :each. :key | key]).
    values = (vectorMappedBy: [| :each | each]).

    do: body = (
        (askAll: [| :gate. :version | (gate value entriesIn: version) _CopyTo: lobby]) do: [| :entries |
            0 upTo: entries size By: 2 Do: [| :at | body value: (entries at: at + 1) With: (entries at: at)]].
        self).

    inject: initial Into: block Combine: combiner = (| results |
        results: askAll: [| :gate. :version | (gate value inject: initial Into: block In: version) _DeepCopyTo: lobby].
        results copyWithoutFirst inject: results first Into: [| :sum. :each | combiner value: sum With: each]).

    copyRemoveAll = (copyOn: places).
    copy = (copyRemoveAll addAll: self).
    asDictionary = (dictionary copyRemoveAll addAll: self).
    asPlainData = (asDictionary).
    copyAddAll: other = (asDictionary addAll: other).
    copyMappedBy: block = (asDictionary mapBy: block).
    copyFilteredBy: test = (filterBy: test Into: dictionary copyRemoveAll).
    sortedBy: order Do: body = (asDictionary sortedBy: order Do: body. self).

    printStringSize: limit Depth: depth = (
        (_Understands: 'knownLayout') && [knownLayout isNotNil] ifFalse: [^ _Name].
        'a shardedDictionary on ', layout places size printString, (layout places size = 1 ifTrue: [' place'] False: [' places'])).

    { 'Category: private'
        "A shallow copy on another node has come without it."
        layout = (
            knownLayout _IsRemote ifTrue: [knownLayout: (knownLayout _DeepCopyTo: lobby)].
            knownLayout ifNil: [error: 'shardedDictionary is a prototype: use shardedDictionary copyOn: places']).

        lobbyOf: place = (
            place _IsValue ifTrue: [error: 'a place is an object on a node, such as its lobby, and not ', place _Name].
            place _Evaluate: 'lobby').

        removeKey: key IfHolds: element = (
            for: key Ask: [| :gate. :bucket | gate value removeKey: key IfHolds: element In: bucket]).

        for: key Bring: element Ask: question = (
            for: key Ask: [| :gate. :bucket. :place |
                traits shard move: element To: place.
                question value: gate With: bucket]).

        for: key Ask: question = (| known. bucket |
            bucket: layout bucketOf: key.
            [
                known: layout.
                [^ question value: (known gateOf: bucket) With: bucket With: (known placeOf: bucket)]
                    onError: [| :e | catchUpFrom: known With: (vector copyAddLast: (known gateOf: bucket)) After: e]
            ] loop).

        askAll: question = (withLayout: [| :known |
            traits shard forEach: known gates AtOnce: [| :gate | question value: gate With: known version]]).

        changePlaces: change = (catchUpWithAny. withLayout: change. self).

        change: known To: places Without: lost = (
            learn: ((known gatesWithout: lost) first value changeTo: places From: known version Without: lost)).

        "A connection still dials a node that has been forgotten, where its lobby is stale."
        isForgotten: place = (layout places anySatisfy: [| :each | (each == place) && [layout isGone: each]]).

        placesLeftIn: known = (| left |
            left: known places copyFilteredBy: [| :each | (known isGone: each) not].
            left isEmpty ifTrue: [
                'staleReference' _Raise: 'the world of every place of this shardedDictionary is gone: make a new one with copyOn:'].
            left).

        "To give up entries takes a request that names their place."
        checkNoneIsLostIn: known = (
            placesLeftIn: known.
            known places do: [| :each. :at |
                (known isGone: each) ifTrue: [
                    'staleReference' _Raise: 'the world of place ', at printString,
                        ' of this shardedDictionary is gone: send it removePlace: (places at: ', at printString, ') first']]).

        "The name of a lost place may lead to a new world by now, so it cannot say which place is meant."
        removeLostPlacesOf: known = (| left. lost |
            left: placesLeftIn: known.
            lost: known gates copyFilteredBy: [| :each. :at | (known includes: (known places at: at) In: left) not].
            known isChanging ifTrue: [lost: lost, (known formerGates copyFilteredBy: [| :each | known isGone: each])].
            change: known To: left Without: lost).

        withLayout: action = (| known |
            [known: layout. [^ action value: known] onError: [| :e | catchUpFrom: known With: known gates After: e]] loop).

        "Raises the error unless it is worth trying again. A place that is away may have been removed."
        catchUpFrom: known With: gates After: error = (| failure. mark |
            mark: _WorkMark.
            error code = 'misplaced'
                ifTrue: [gates do: [| :gate | [catchUpWith: gate] onError: [| :e | failure: e]]]
                 False: [(error kind = 'unreachable') || [error kind = 'staleReference'] ifTrue: [catchUpWithAny]. failure: error].
            "To have caught up is no reason not to send the request again."
            mark _ForgetWorkSince.
            failure isNil || [layout version > known version] ifFalse: [failure raise]).

        catchUpWith: gate = (learn: (gate value exchange: layout Version: layout version)).
        catchUpWithAny = (layout gates do: [| :gate | [^ catchUpWith: gate] onError: [nil]]).

        learn: offered = (| new |
            offered version > layout version ifFalse: [^ self].
            new: offered _DeepCopyTo: lobby.
            new version > layout version ifTrue: [knownLayout: new]).
    }
|) |)

globals _AddSlots: (| shardedDictionary = (| parent* = traits shardedDictionary. knownLayout |) |)
