"A binary heap. Its first element is the one that its `comparator` puts before all others.

 Others may change a queue during a comparison. So an operation makes all its comparisons before it
 moves anything, and starts again if the stamp has changed: a count of changes in the last place of
 `heap`, which no element takes."

traits _AddSlots: (| priorityQueue = (|
    parent* = traits collection.
    collectionName = 'priorityQueue'.

    comparator = (order).
    comparator: newOrder = (arrange: lobby vector Replacing: lobby vector By: newOrder).
    firstIfAbsent: none = (size = 0 ifTrue: [none value] False: [heap _At: 0]).
    asVector = (heap _CopyFrom: 0 UpTo: size).

    "Elements move as others come and go, so it walks a copy."
    do: body = (
        asVector do: [| :each. :i |
            (i < size) && [each _Eq: (heap _At: i)] ifTrue: [body value: each With: each] False: [
                (nil _Eq: (heap _FindIdentical: each From: 0 UpTo: size)) ifFalse: [body value: each With: each]]].
        self).

    add: element = (| goal |
        _Indivisible.
        [
            (size + 1) < heap _Size ifFalse: [grow].
            goal: goalOf: element From: size.
            nil _Eq: goal
        ] whileTrue.
        put: element At: goal PushingDownTo: size.
        size: size + 1.
        advanceStamp).

    removeFirst = (| element |
        _Indivisible.
        [size = 0 ifTrue: [^ failAsEmpty: 'removeFirst']. element: heap _At: 0. removeAt: 0] whileFalse.
        element).

    removeFirstIfAbsent: none = (| element |
        _Indivisible.
        [size = 0 ifTrue: [^ none value]. element: heap _At: 0. removeAt: 0] whileFalse.
        element).

    remove: element IfAbsent: none = (
        (removeIdentical: element) ifTrue: [^ self].
        asVector do: [| :each | (is: each EqualTo: element) && [removeIdentical: each] ifTrue: [^ self]].
        none value).

    removeAll = (_Indivisible. adopt: lobby vector).
    copy = (_Clone heap: heap _Clone).
    copyRemoveAll = ((_Clone heap: lobby vector) size: 0).

    { 'Category: private'
        refillWith: contents Replacing: old = (arrange: contents Replacing: old By: order).
        adopt: sorted By: newOrder = (adopt: sorted. order: newOrder).
        adopt: sorted = (advanceStamp. heap: sorted. size: sorted _Size).
        grow = (| new | new: heap _CloneSize: size + size + 8 Filler: 0. advanceStamp. heap: new).

        advanceStamp = (| last. stamp |
            last: heap _Size - 1.
            size > last ifTrue: [^ self].
            stamp: heap _At: last.
            heap _At: last Put: ((nil _Eq: stamp) ifTrue: [0] False: [stamp + 1]).
            self).

        "Where an element comes to rest if it rises from a place, or nil if the queue has changed."
        goalOf: element From: place = (| seen. last. stamp. goal. above. rises. ascending |
            ascending: order _Eq: ascendingOrder.
            seen: heap.
            last: seen _Size - 1.
            stamp: seen _At: last.
            goal: place.
            [goal > 0] whileTrue: [
                above: seen _At: (goal - 1) / 2.
                rises: (ascending ifTrue: [element < above] False: [order element: element Precedes: above]).
                (stamp _Eq: (seen _At: last)) ifFalse: [^ nil].
                rises ifFalse: [^ goal].
                goal: (goal - 1) / 2].
            goal).

        put: element At: goal PushingDownTo: place = (| i |
            i: place.
            [i > goal] whileTrue: [heap _At: i Put: (heap _At: (i - 1) / 2). i: (i - 1) / 2].
            heap _At: goal Put: element).

        removeIdentical: element = (| place |
            _Indivisible.
            [place: heap _FindIdentical: element From: 0 UpTo: size. nil _Eq: place]
                whileFalse: [(removeAt: place) ifTrue: [^ true]].
            false).

        "Follows the leading children to the bottom, and lets the last element rise from there. Answers
         false, and does nothing, if the queue has changed."
        removeAt: place = (| seen. last. stamp. end. filler. goal. child. leads. ascending |
            ascending: order _Eq: ascendingOrder.
            size < heap _Size ifFalse: [grow].
            seen: heap.
            last: seen _Size - 1.
            stamp: seen _At: last.
            end: size - 1.
            filler: seen _At: end.
            goal: place.
            [child: goal + goal + 1. (child + 1) < end] whileTrue: [| left. right |
                left: seen _At: child.
                right: seen _At: child + 1.
                leads: (ascending ifTrue: [right < left] False: [order element: right Precedes: left]).
                (stamp _Eq: (seen _At: last)) ifFalse: [^ false].
                goal: (leads ifTrue: [child + 1] False: [child])].
            child < end ifTrue: [goal: child].
            leads: true.
            [leads && [goal > place]] whileTrue: [
                leads: order element: filler Precedes: (seen _At: goal).
                (stamp _Eq: (seen _At: last)) ifFalse: [^ false].
                leads ifTrue: [goal: (goal - 1) / 2]].
            (goal = place) && [place < end] ifTrue: [
                goal: goalOf: filler From: place.
                (nil _Eq: goal) ifTrue: [^ false]].
            [goal > place] whileTrue: [| pulled |
                pulled: seen _At: goal.
                seen _At: goal Put: filler.
                filler: pulled.
                goal: (goal - 1) / 2].
            put: filler At: goal PushingDownTo: place.
            seen _At: end Put: nil.
            size: end.
            advanceStamp.
            true).
    }
|) |)

globals _AddSlots: (| priorityQueue = (|
    parent* = traits priorityQueue.
    heap <- vector.
    size <- 0.
    order <- traits ascendingOrder.
|) |)
