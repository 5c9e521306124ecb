"The table of routes, and the serving of one request. The table is in the world, so it changes in the same commit as the
 code that its routes send to, and a live request reads it like anything else.

 It is a tree, with one level for the method and one for each segment of a path."

traits _AddSlots: (| { 'Category: private'
    routeBranch = (|
        parent* = traits clonable.
        "The branches for words, the one for any other segment, and the route that ends here."
        byWord. other. route.
    |).

    routeTable = (|
        parent* = traits oddball.
        root.
        "The routes that an apply has made in places that are taken. It may yet end those that have them."
        rivals.
        "What the VM says if it does not."
        clash.

        all = (| found |
            found: sequence copyRemoveAll.
            collectFrom: root Into: found.
            found asVector copySortBy: [| :one. :other | (one pattern, ' ', one method) < (other pattern, ' ', other method)]).

        collectFrom: branch Into: found = (
            (nil _Eq: branch) ifTrue: [^ self].
            branch route ifNotNil: [found add: branch route].
            branch byWord ifNotNil: [branch byWord do: [| :each | collectFrom: each Into: found]].
            collectFrom: branch other Into: found).

        add: route = ([| place |
            place: placeOf: route.
            (nil _Eq: place route)
                ifTrue: [place route: route]
                 False: [
                    _IsInApply ifFalse: ['conflict' _Raise: (clashOf: route)].
                    setRivals: ((rivals ifNil: [vector]) copyAddLast: route)].
            route isLive: true] atomically).

        remove: route = ([| waiting |
            route isLive ifTrue: [
                waiting: (rivals ifNil: [vector]) copyFilteredBy: [| :each | (each _Eq: route) not].
                ((placeOf: route) route _Eq: route) ifTrue: [(placeOf: route) route: nil].
                setRivals: (waiting copyFilteredBy: [| :each | (promote: each) not]).
                prune: root Along: (wayTo: route) From: 0].
            route isLive: false] atomically).

        promote: rival = (| place |
            place: placeOf: rival.
            (nil _Eq: place route) && [place route: rival. true]).

        setRivals: routes = (routes isEmpty ifTrue: [rivals: nil. clash: nil] False: [rivals: routes. clash: (clashOf: routes first)]).

        clashOf: route = (
            'the route ', route label, ' clashes with ', (placeOf: route) route label, ', since both answer the same requests',
            '\nhint: change one of them; if no file defines the older one, find it in `web routes` and send it `drop`').

        wayTo: route = (route steps copyAddFirst: route method).

        placeOf: route = (| branch |
            (nil _Eq: root) ifTrue: [root: traits routeBranch _Clone].
            branch: root.
            (wayTo: route) do: [| :step | branch: (branchOf: branch For: step)].
            branch).

        branchOf: branch For: step = (
            (nil _Eq: step) ifTrue: [^ branch other ifNil: [(branch other: traits routeBranch _Clone) other]].
            branch byWord ifNil: [branch byWord: dictionary copyRemoveAll].
            branch byWord at: step IfAbsentPut: [traits routeBranch _Clone]).

        "Answers whether the branch now leads nowhere."
        prune: branch Along: way From: at = (| step |
            (at < way size) && [step: (way at: at). prune: (branchOf: branch For: step) Along: way From: at + 1] ifTrue: [
                (nil _Eq: step) ifTrue: [branch other: nil] False: [branch byWord removeKey: step]].
            branch route isNil && [branch other isNil] && [branch byWord isNil || [branch byWord isEmpty]]).

        routeFor: method Segments: segments = (
            (nil _Eq: root) ifTrue: [^ nil].
            match: segments From: 0 In: (root byWord at: method IfAbsent: nil)).

        "A word wins over a {name}, from the left. No {name} stands for an empty segment."
        match: segments From: at In: branch = (| segment. found |
            (nil _Eq: branch) ifTrue: [^ nil].
            at = segments _Size ifTrue: [^ branch route].
            segment: segments _At: at.
            (nil _Eq: branch byWord) ifFalse: [found: (match: segments From: at + 1 In: (branch byWord at: segment IfAbsent: nil))].
            (nil _Eq: found) && [segment _Size > 0] ifTrue: [match: segments From: at + 1 In: branch other] False: [found]).

        methodsFor: segments = (
            (nil _Eq: root) ifTrue: [^ vector].
            root byWord keys asVector copyFilteredBy: [| :method | (routeFor: method Segments: segments) isNotNil]).

        "Answers one of three vectors:
         | nil, and the methods that have a route for this path     | if no route matches                    |
         | the route's label                                        | if it needs a token, and there is none |
         | the label, then the status, the headers and the body     | otherwise                              |"
        serve: request Once: key = (| route |
            route: routeFor: request method Segments: request segments.
            (nil _Eq: route) ifTrue: [^ (methodsFor: request segments) copyAddFirst: nil].
            (nil _Eq: request claimsJson) && [route isOpen not] ifTrue: [^ vector _CloneSize: 1 Filler: route label].
            request names: route names.
            (nil _Eq: key) ifTrue: [run: route For: request] False: [run: route For: request Once: key]).

        run: route For: request = (| answer. outcome |
            answer: (traits kernel handle: request By: route).
            outcome: vector _CloneSize: 4 Filler: route label.
            (answer _Understands: 'partsOfWebReply') ifFalse: [
                ^ ((outcome _At: 1 Put: 200) _At: 2 Put: nil) _At: 3 Put: (traits jsonWriter textForCallerOf: answer)].
            answer: (answer _IsRemote ifTrue: [answer shippedPartsOfWebReply] False: [answer partsOfWebReply]).
            ((outcome _At: 1 Put: (answer _At: 0)) _At: 2 Put: (answer _At: 1)) _At: 3 Put: (answer _At: 2)).

        "The key keeps the reply as it was sent, so a repeat gets the same bytes whatever has changed since. On a route that is open
         to anyone it keeps only a success, so that a stranger who sends a webhook's key first does not take it."
        run: route For: request Once: text = (| keys. shape. name. key. call. outcome |
            _Indivisible.
            keys: traits keyTable.
            shape: route shape.
            name: keys nameOf: text For: self Named: shape.
            route isOpen ifTrue: [awaitKey: name. forgetUnlessSuccess: name].
            key: (keys find: name For: self).
            (isOfHarmlessBug: key) ifTrue: [keys remove: key. key: nil].
            (nil _Eq: key) not && [key request != (traits fingerprints of: request essentials)] ifTrue: [
                'conflict' _RaisePublic: 'this Idempotency-Key was first used with another path, query or body'].
            call: ((vector _CloneSize: 4 Filler: nil) _At: 0 Put: request essentials) _At: 3 Put: false.
            route isOpen && [nil _Eq: key] ifFalse: [^ keys for: self Named: shape Once: text With: call Do: [runDivisibly: route For: request]].
            outcome: [_Indivisible. keys for: self Named: shape Once: text With: call Do: [runDivisibly: route For: request]]
                _OnUnwind: [| :signal | _Indivisible. forgetUnlessSuccess: name. signal _Raise].
            forgetUnlessSuccess: name.
            outcome).

        "`_Indivisible` ends at an `_OnUnwind:`, and must not reach the writing of a long answer."
        runDivisibly: route For: request = ([run: route For: request] _OnUnwind: [| :signal | signal _Raise]).

        "Its client got a 500, and may try again once the handler is mended."
        isOfHarmlessBug: key = (
            (nil _Eq: key) not && ['raised' _Eq: key ending] && [key hasChanged not] && [nil _Eq: key outcome code]).

        awaitKey: name = (| key |
            [key: (traits keyTable find: name For: self). (nil _Eq: key) not && [traits keyTable isRunning: key]] whileTrue: [key _SemaphoreWait]).

        forgetUnlessSuccess: name = (| key |
            key: traits keyTable find: name For: self.
            (nil _Eq: key) || [('answered' _Eq: key ending) && [(key outcome _At: 1) < 300]] ifFalse: [traits keyTable remove: key]).

        "For a `once:` in its own text, a handler counts as a method whose argument is the request."
        run: block Once: text In: route For: request = (
            traits keyTable for: self Named: 'in', route shape Once: text
                With: ((block _HomeCall _At: 0 Put: request essentials) _At: 1 Put: _ThisProcess) Do: block).
    |).
} |)

traits kernel _AddSlots: (| { 'Category: private'
    "`claims` is nil for a stranger at a port that asks for tokens."
    at: place Serve: method Path: path Segments: segments Query: fields Headers: headers Body: body Claims: claims Once: key = (| request |
        request: (((traits webRequestPrototype _Clone method: method) path: path) segments: segments) fields: fields.
        traits routeTable serve: (((request headers: headers) body: body) claimsJson: claims) Once: key).

    "`_RouteUnderWay` finds this frame."
    handle: request By: route = (route handler value: request).

    at: place LabelOfRouteFor: method Segments: segments = (
        (traits routeTable routeFor: method Segments: segments) ifNotNil: [| :route | route label]).
} |)
