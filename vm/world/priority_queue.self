"A binary heap. Its first element is the one that its `comparator` puts before all others."

traits _AddSlots: (| priorityQueue = (|
    parent* = traits collection.
    collectionName = 'priorityQueue'.

    comparator = (order).
    comparator: newOrder = (order: newOrder. refillWith: asVector).
    do: body = (0 upTo: size Do: [| :i | body value: (heap _At: i) With: (heap _At: i)]. self).

    add: element = (
        size = heap _Size ifTrue: [heap: (heap _CloneSize: size + size + 8 Filler: nil)].
        raise: element From: size.
        size: size + 1).

    removeFirstIfAbsent: none = (size = 0 ifTrue: [none value] False: [removeAt: 0]).

    remove: element IfAbsent: none = (
        0 upTo: size Do: [| :i | (heap _At: i) = element ifTrue: [removeAt: i. ^ self]].
        none value).

    removeAll = (heap: lobby vector. size: 0).
    copy = (_Clone heap: heap _Clone).
    copyRemoveAll = (_Clone removeAll).

    { 'Category: private'
        "Finds the place before moving anything, so an element that cannot be compared does no harm."
        raise: element From: vacant = (| goal. i |
            goal: vacant.
            [(goal > 0) && [order element: element Precedes: (heap _At: (goal - 1) / 2)]]
                whileTrue: [goal: (goal - 1) / 2].
            i: vacant.
            [i > goal] whileTrue: [heap _At: i Put: (heap _At: (i - 1) / 2). i: (i - 1) / 2].
            heap _At: goal Put: element).

        "Sinks the gap to the bottom, and lets the last element rise from there."
        removeAt: place = (| removed. filler. gap. child |
            removed: heap _At: place.
            size: size - 1.
            filler: heap _At: size.
            heap _At: size Put: nil.
            place = size ifTrue: [^ removed].
            gap: place.
            [child: gap + gap + 1. child < size] whileTrue: [
                ((child + 1) < size) && [order element: (heap _At: child + 1) Precedes: (heap _At: child)]
                    ifTrue: [child: child + 1].
                heap _At: gap Put: (heap _At: child).
                gap: child].
            raise: filler From: gap.
            removed).
    }
|) |)

globals _AddSlots: (| priorityQueue = (|
    parent* = traits priorityQueue.
    heap <- vector.
    size <- 0.
    order <- traits ascendingOrder.
|) |)
