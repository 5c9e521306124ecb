"Indexable collections that grow. The elements lie in a vector, from `offset` on, with spare room
 on both sides, so adding and removing at either end take constant time on average.

 A change that moves later elements is noted with its index and the count of elements that came, or less those
 that went. A change of many at once is noted with the new elements and the old, and new storage with 0 and 0."

traits _AddSlots: (| sequence = (|
    parent* = traits mutableIndexable.
    collectionName = 'sequence'.

    at: i = (
        (0 <= i) && [i < size] ifFalse: [^ failAsAbsentKey: i].
        storage _At: offset + i IfFail: [failAsAbsentKey: i]).

    at: i Put: element = (
        (0 <= i) && [i < size] ifFalse: [^ failAsAbsentKey: i].
        storage _At: offset + i Put: element IfFail: [failAsAbsentKey: i].
        self).

    do: body = (walkFrom: 0 Since: (_NextChange: changePrototype) Do: body).

    reverseDo: body = (| i. change |
        change: (_NextChange: changePrototype).
        i: size.
        [
            change isBlank ifFalse: [i: (index: i Since: change). change: (_NextChange: changePrototype)].
            i > 0
        ] whileTrue: [i: i - 1. body value: (storage _At: offset + i) With: i].
        self).

    add: element = (
        _Indivisible.
        (offset + size) = storage _Size ifTrue: [moveTo: (offset min: size) Spare: size + 8].
        storage _At: offset + size Put: element.
        size: size + 1).

    addLast: element = (add: element).
    addFirst: element = (insert: element At: 0).
    addAllLast: other = (addAll: other).
    addAllFirst: other = ((elementsOf: other) reverseDo: [| :each | addFirst: each]. self).

    insert: element At: i = (
        _Indivisible.
        openGapAt: i Size: 1.
        storage _At: offset + i Put: element.
        self).

    insertAll: other At: i = (insertVector: (elementsOf: other) At: i).
    removeFirstIfAbsent: none = (_Indivisible. size = 0 ifTrue: [none value] False: [removeFirst]).
    removeLastIfAbsent: none = (_Indivisible. size = 0 ifTrue: [none value] False: [removeLast]).
    removeFirst = (_Indivisible. size = 0 ifTrue: [failAsEmpty: 'removeFirst'] False: [takeAt: 0]).
    removeLast = (_Indivisible. size = 0 ifTrue: [failAsEmpty: 'removeLast'] False: [takeAt: size - 1]).

    removeKey: i IfAbsent: none = (
        _Indivisible.
        (includesKey: i) ifFalse: [^ none value].
        takeAt: i.
        self).

    "A remote member is looked for as itself first, since other members' nodes may be away."
    remove: element IfAbsent: none = (
        element _IsRemote && [removeIdentical: element Near: -1] ifTrue: [^ self].
        candidatesFor: element Do: [| :each. :i |
            (is: each EqualTo: element) && [removeIdentical: each Near: i] ifTrue: [^ self]].
        none value).

    removeAll = (_NoteChange: 0 - size At: 0. storage: lobby vector. offset: 0. size: 0).
    reverse = (| old | old: asVector. refillWith: old _Clone reverse Replacing: old).

    mapBy: block = (
        do: [| :each. :i. change |
            _Indivisible.
            change: (_NextChange: changePrototype).
            replace: each At: i Since: change With: (block value: each With: i)]).

    copy = (_Indivisible. _Clone moveTo: 0 Spare: 0).
    copyRemoveAll = (_Clone removeAll).
    copyContaining: other = (_Clone adopt: (elementsOf: other) copy).
    asVector = (storage _CopyFrom: offset UpTo: offset + size).
    asSequence = (self).

    copyFrom: start UpTo: end = (
        _Indivisible.
        (0 <= start) && [start <= end] && [end <= size] ifFalse: [
            'primitiveFailed' _Raise: start printString, ' up to ', end printString, ' is not a part of the ',
                collectionName, ' of size ', size printString].
        _Clone adopt: (storage _CopyFrom: offset + start UpTo: offset + end)).

    { 'Category: private'
        adopt: elements = (_NoteChange: 0 At: 0. storage: elements. offset: 0. size: elements _Size).

        candidatesFor: element Do: body = (do: body).

        walkFrom: start Since: note Do: body = (| i. change |
            i: start.
            change: note.
            [
                change isBlank ifFalse: [i: (index: i Since: change). change: (_NextChange: changePrototype)].
                i < size
            ] whileTrue: [i: (walkFrom: i Until: change Do: body)].
            self).

        "Answers the index that it has not visited."
        walkFrom: start Until: change Do: body = (| elements. base. end |
            elements: storage.
            base: offset.
            end: size.
            start upTo: end Do: [| :i |
                change isBlank ifFalse: [^ i].
                body value: (elements _At: base + i) With: i].
            start max: end).

        refillWith: contents Replacing: old = (_Indivisible. rewriteAs: (contents _AmendedFrom: old To: asVector)).

        rewriteAs: elements = (
            elements _Size = size ifFalse: [_NoteChange: elements _Clone At: asVector].
            adopt: elements).

        "Where the elements that were before an index now end. A new first element counts among them."
        index: old Since: first = (| i. change. count. place |
            i: old.
            change: first.
            [change isBlank] whileFalse: [
                count: change what.
                place: change place.
                count isInteger
                    ifTrue: [(place < i) || [place = 0] ifTrue: [i: ((i + count) max: place)]]
                     False: [i: (index: i In: place Rewritten: count)].
                change: change next].
            i).

        "One of the vectors is the other with some elements left out."
        index: end In: old Rewritten: new = (| i <- 0. j <- 0 |
            [(i < (end min: old _Size)) && [j < new _Size]] whileTrue: [
                ((old _At: i) _Eq: (new _At: j))
                    ifTrue: [i: i + 1. j: j + 1]
                     False: [new _Size < old _Size ifTrue: [i: i + 1] False: [j: j + 1]]].
            j).

        replace: element At: old Since: change With: new = (| i |
            change isBlank ifTrue: [^ at: old Put: new].
            i: (index: old + 1 Since: change) - 1.
            (i >= 0) && [element _Eq: (at: i)] ifTrue: [at: i Put: new]).

        "Moves the elements on whichever side of i has fewer."
        openGapAt: i Size: count = (
            i isInteger && [i >= 0] && [i <= size] ifFalse: [^ failAsAbsentKey: i].
            (i + i) < size ifTrue: [
                offset < count ifTrue: [moveTo: size + count + 7 Spare: ((storage _Size - size) min: size)].
                storage _CopyInto: storage At: offset - count From: offset Count: i.
                offset: offset - count
            ] False: [
                (offset + size + count) > storage _Size ifTrue: [moveTo: (offset min: size) Spare: size + count + 7].
                storage _CopyInto: storage At: offset + i + count From: offset + i Count: size - i].
            size: size + count.
            _NoteChange: count At: i).

        insertVector: elements At: i = (
            _Indivisible.
            openGapAt: i Size: elements _Size.
            elements _CopyInto: storage At: offset + i From: 0 Count: elements _Size.
            self).

        takeAt: i = (| element |
            element: storage _At: offset + i.
            (i + i) < size ifTrue: [
                storage _CopyInto: storage At: offset + 1 From: offset Count: i.
                storage _At: offset Put: nil.
                offset: offset + 1
            ] False: [
                storage _CopyInto: storage At: offset + i From: offset + i + 1 Count: size - i - 1.
                storage _At: (offset + size) - 1 Put: nil].
            size: size - 1.
            _NoteChange: -1 At: i.
            element).

        "Answers whether it was there."
        removeIdentical: element Near: hint = (| place |
            _Indivisible.
            (hint >= 0) && [hint < size] && [element _Eq: (storage _At: offset + hint)]
                ifTrue: [removeKey: hint. ^ true].
            place: storage _FindIdentical: element From: offset UpTo: offset + size.
            place isNotNil && [removeKey: place - offset. true]).

        moveTo: newOffset Spare: spare = (| moved |
            moved: lobby vector _CloneSize: newOffset + size + spare Filler: nil.
            storage _CopyInto: moved At: newOffset From: offset Count: size.
            _NoteChange: 0 At: 0.
            storage: moved.
            offset: newOffset).
    }
|) |)

traits _AddSlots: (|
    "The dSelf paper's vector: storing past its end makes it grow, and a clone shares nothing."
    array = (|
        parent* = traits sequence.
        collectionName = 'array'.
        clone = (copy).

        at: i Put: element = (
            _Indivisible.
            i isInteger && [i >= size] ifTrue: [
                (offset + i) >= storage _Size ifTrue: [moveTo: 0 Spare: i + 8].
                size: i + 1].
            resend.at: i Put: element).
    |).

    "Keeps its elements in the order of its `comparator`, equal ones as they were added."
    sortedSequence = (|
        parent* = traits sequence.
        collectionName = 'sortedSequence'.

        add: element = (
            _Indivisible.
            resend.insert: element At: (placeAfter: element)).

        addAll: other = (| new. old. oldOrder |
            new: elementsOf: other.
            oldOrder: order.
            old: asVector.
            (adopt: ((old, new) mergeSortedBy: oldOrder) By: oldOrder IfStill: old)
                ifFalse: [new do: [| :each | add: each]].
            self).

        copyContaining: other = (copyRemoveAll addAll: other).
        comparator = (order).
        comparator: newOrder = (arrange: lobby vector Replacing: lobby vector By: newOrder).
        sortBy: newOrder = (comparator: newOrder).
        copySortBy: newOrder = (copy comparator: newOrder).
        copyReversed = (asVector reverse).
        mapBy: block = (mapByRefilling: block).
        includes: element = (keyOf: element IfAbsent: [^ false]. true).

        keyOf: element IfAbsent: none = (
            candidatesFor: element Do: [| :each. :i | (is: each EqualTo: element) ifTrue: [^ i]].
            none value).

        at: i Put: element = (refusePosition).
        insert: element At: i = (refusePosition).
        insertAll: other At: i = (refusePosition).
        reverse = (size > 1 ifTrue: [refusePosition]. self).

        { 'Category: private'
            refusePosition = (error: 'a sortedSequence chooses the places of its elements: use add:').
            refillWith: contents Replacing: old = (arrange: contents Replacing: old By: order).
            adopt: sorted By: newOrder = (rewriteAs: sorted. order: newOrder).
            sortedLikeSelf: elements = (elements).
            placeAfter: element = (firstPlaceWhere: [| :each | order element: element Precedes: each]).

            "Those that neither precede the element nor follow it."
            candidatesFor: element Do: body = (| i. change. each |
                _Indivisible.
                i: firstPlaceWhere: [| :other | (order element: other Precedes: element) not].
                change: (_NextChange: changePrototype).
                [i: (index: i Since: change). change: (_NextChange: changePrototype). i < size] whileTrue: [
                    each: storage _At: offset + i.
                    (order element: element Precedes: each) ifTrue: [^ self].
                    body value: each With: i.
                    i: i + 1]).

            "A binary search. Whatever others do meanwhile, it is right if the two elements that it
             saw beside the place are still there."
            firstPlaceWhere: test = (| low. high. middle. each. below. above. count |
                [
                    low: 0.
                    count: size.
                    high: count.
                    [(low < high) && [high <= size]] whileTrue: [
                        middle: (low + high) / 2.
                        each: storage _At: offset + middle.
                        (test value: each) ifTrue: [high: middle. above: each] False: [low: middle + 1. below: each]].
                    (low = high)
                        && [high = count ifTrue: [high = size] False: [holds: above At: high]]
                        && [(low = 0) || [holds: below At: low - 1]]
                ] whileFalse.
                low).

            holds: element At: i = ((i < size) && [element _Eq: (storage _At: offset + i)]).
        }
    |).
|)

globals _AddSlots: (|
    sequence = (| parent* = traits sequence. storage <- vector. offset <- 0. size <- 0 |).
    array = (| parent* = traits array. storage <- vector. offset <- 0. size <- 0 |).
    sortedSequence = (|
        parent* = traits sortedSequence.
        storage <- vector. offset <- 0. size <- 0.
        order <- traits ascendingOrder.
    |).
|)
