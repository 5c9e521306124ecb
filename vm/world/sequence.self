"Indexable collections that grow. The elements lie in a vector, from `offset` on, with spare room
 on both sides, so adding and removing at either end take constant time on average."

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

    "Reads the size at every step, so the body may add and remove."
    do: body = (| i <- 0 |
        [i < size] whileTrue: [body value: (storage _At: offset + i) With: i. i: i + 1].
        self).

    add: element = (
        (offset + size) = storage _Size ifTrue: [moveTo: (offset min: size) Spare: size + 8].
        storage _At: offset + size Put: element.
        size: size + 1).

    addLast: element = (add: element).
    addFirst: element = (insert: element At: 0).
    addAllLast: other = (addAll: other).
    addAllFirst: other = ((elementsOf: other) reverseDo: [| :each | addFirst: each]. self).

    "Moves the elements on whichever side of i has fewer."
    insert: element At: i = (
        i isInteger && [i >= 0] && [i <= size] ifFalse: [^ failAsAbsentKey: i].
        (i + i) < size ifTrue: [
            offset = 0 ifTrue: [moveTo: size + 8 Spare: ((storage _Size - size) min: size)].
            storage _CopyInto: storage At: offset - 1 From: offset Count: i.
            offset: offset - 1
        ] False: [
            (offset + size) = storage _Size ifTrue: [moveTo: (offset min: size) Spare: size + 8].
            storage _CopyInto: storage At: offset + i + 1 From: offset + i Count: size - i].
        storage _At: offset + i Put: element.
        size: size + 1).

    removeFirstIfAbsent: none = (size = 0 ifTrue: [none value] False: [removeFirst]).
    removeLastIfAbsent: none = (size = 0 ifTrue: [none value] False: [removeLast]).

    removeFirst = (| element |
        size = 0 ifTrue: [^ failAsEmpty: 'removeFirst'].
        element: storage _At: offset.
        storage _At: offset Put: nil.
        offset: offset + 1.
        size: size - 1.
        element).

    removeLast = (| element |
        size = 0 ifTrue: [^ failAsEmpty: 'removeLast'].
        size: size - 1.
        element: storage _At: offset + size.
        storage _At: offset + size Put: nil.
        element).

    removeKey: i IfAbsent: none = (
        (includesKey: i) ifFalse: [^ none value].
        (i + i) < size ifTrue: [
            storage _CopyInto: storage At: offset + 1 From: offset Count: i.
            removeFirst
        ] False: [
            storage _CopyInto: storage At: offset + i From: offset + i + 1 Count: size - i - 1.
            removeLast].
        self).

    remove: element IfAbsent: none = (removeKey: (keyOf: element IfAbsent: [^ none value])).
    removeAll = (storage: lobby vector. offset: 0. size: 0).

    copy = (_Clone moveTo: 0 Spare: 0).
    copyRemoveAll = (_Clone removeAll).
    copyContaining: other = (_Clone adopt: (elementsOf: other) copy).
    asVector = (storage _CopyFrom: offset UpTo: offset + size).
    asSequence = (self).

    copyFrom: start UpTo: end = (
        (0 <= start) && [start <= end] && [end <= size] ifFalse: [
            'primitiveFailed' _Raise: start printString, ' up to ', end printString, ' is not a part of the ',
                collectionName, ' of size ', size printString].
        _Clone adopt: (storage _CopyFrom: offset + start UpTo: offset + end)).

    { 'Category: private'
        adopt: elements = (storage: elements. offset: 0. size: elements _Size).

        moveTo: newOffset Spare: spare = (| moved |
            moved: lobby vector _CloneSize: newOffset + size + spare Filler: nil.
            storage _CopyInto: moved At: newOffset From: offset Count: size.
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
            i isInteger && [i >= size] ifTrue: [
                (offset + i) >= storage _Size ifTrue: [moveTo: 0 Spare: i + 8].
                size: i + 1].
            resend.at: i Put: element).
    |).

    "Keeps its elements in the order of its `comparator`, equal ones as they were added."
    sortedSequence = (|
        parent* = traits sequence.
        collectionName = 'sortedSequence'.

        add: element = (resend.insert: element At: (placeAfter: element)).
        addAll: other = (adopt: ((asVector, other) mergeSortedBy: order)).
        copyContaining: other = (copyRemoveAll addAll: other).
        comparator = (order).
        comparator: newOrder = (adopt: (asVector mergeSortedBy: newOrder). order: newOrder).
        sortBy: newOrder = (comparator: newOrder).
        copySortBy: newOrder = (copy comparator: newOrder).
        copyReversed = (asVector reverse).
        mapBy: block = (refillWith: (vectorMappedBy: block)).
        includes: element = (keyOf: element IfAbsent: [^ false]. true).

        keyOf: element IfAbsent: none = (| i. found |
            i: (placeAfter: element) - 1.
            [(i >= 0) && [(order element: (at: i) Precedes: element) not]] whileTrue: [
                (at: i) = element ifTrue: [found: i].
                i: i - 1].
            found ifNil: none).

        at: i Put: element = (refusePosition).
        insert: element At: i = (refusePosition).

        { 'Category: private'
            refusePosition = (error: 'a sortedSequence chooses the places of its elements: use add:').

            placeAfter: element = (| low <- 0. high. middle |
                high: size.
                [low < high] whileTrue: [
                    middle: (low + high) / 2.
                    (order element: element Precedes: (at: middle))
                        ifTrue: [high: middle]
                         False: [low: middle + 1]].
                low).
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
