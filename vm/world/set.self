"Sets, which hold one of each equal element. The key of an element is the element itself."

traits _AddSlots: (| set = (|
    parent* = traits setOrDictionary.
    collectionName = 'set'.

    add: element = (_Indivisible. admit: element. self).
    includes: element = (includesKey: element).
    occurrencesOf: element = ((includes: element) asInteger).

    at: element IfAbsent: none = (| position |
        _Indivisible.
        position: positionOf: element.
        position < 0 ifTrue: [none value] False: [keyVector _At: position]).

    do: body = (walk: keyVector Beside: keyVector From: firstUsed UpTo: used Do: body).
    remove: element IfAbsent: none = (removeKey: element IfAbsent: none).

    removeFirstIfAbsent: none = (| element |
        _Indivisible.
        size = 0 ifTrue: [^ none value].
        element: keyVector _At: firstUsed.
        removePosition: firstUsed.
        element).

    asVector = (_Indivisible. liveIn: keyVector).
    asSet = (self).

    = other = ((isComparableTo: other) && [includesAll: other]).

    { 'Category: private'
        equalityFamily = 'set'.

        refillWith: contents Replacing: old = (
            old do: [| :each | removeKey: each IfAbsent: nil].
            addAll: contents).
    }
|) |)

traits _AddSlots: (| orderedSet = (|
    parent* = traits set.
    collectionName = 'orderedSet'.
    addLast: element = (add: element).
|) |)

globals _AddSlots: (| set = (|
    parent* = traits set.
    hashIndex <- traits emptyHashIndex.
    keyVector <- vector.
    firstUsed <- 0. used <- 0. size <- 0.
|) |)

globals _AddSlots: (| orderedSet = set _Clone _AddSlots: (| parent* = traits orderedSet |) |)

"Set operations work on any collection, and answer one of the receiver's kind."
traits collection _AddSlots: (|
    union: other = (copyAddAll: ((lobby set copyContaining: other) difference: self)).
    intersect: other = (copyWhereMembershipOf: other Is: true).
    difference: other = (copyWhereMembershipOf: other Is: false).
    isSubsetOf: other = ((difference: other) isEmpty).

    { 'Category: private'
        copyWhereMembershipOf: other Is: wanted = (| members |
            members: lobby set copyContaining: other.
            copyFilteredBy: [| :each | (members includes: each) == wanted]).
    }
|)
