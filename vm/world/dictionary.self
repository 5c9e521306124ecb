"Dictionaries. `valueVector` holds each value at the position that its key has in `keyVector`."

traits _AddSlots: (| dictionary = (|
    parent* = traits setOrDictionary.
    collectionName = 'dictionary'.

    at: key = (| position |
        _Indivisible.
        position: positionOf: key.
        position < 0 ifTrue: [failAsAbsentKey: key] False: [valueVector _At: position]).

    at: key IfAbsent: none = (| position |
        _Indivisible.
        position: positionOf: key.
        position < 0 ifTrue: [none value] False: [valueVector _At: position]).

    at: key Put: element = (| position |
        _Indivisible.
        position: admit: key.
        valueVector _At: position Put: element.
        self).

    "If another process puts a value there while the block runs, that one stays."
    at: key IfAbsentPut: make = (
        at: key IfAbsent: [| element |
            _Indivisible.
            element: make value.
            at: key IfAbsent: [at: key Put: element. element]]).

    at: key Put: element IfAbsent: none = (| position |
        _Indivisible.
        position: positionOf: key.
        position < 0 ifTrue: [^ none value].
        valueVector _At: position Put: element.
        self).

    if: key IsPresentDo: found = (if: key IsPresentDo: found IfAbsent: nil).
    if: key IsPresentDo: found IfAbsent: none = (found value: (at: key IfAbsent: [^ none value]) With: key).

    add: element WithKey: key = (at: key Put: element).
    add: element = (error: 'a dictionary needs a key for ', (shortLabelOf: element), ': use at:Put:').
    addAll: other = (checkIsCollection: other. other do: [| :each. :key | at: key Put: each]. self).
    removeAll = (_Indivisible. valueVector: lobby vector. resend.removeAll).

    "A remote value is looked for as itself first, since other values' nodes may be away."
    remove: element IfAbsent: none = (
        element _IsRemote ifTrue: [
            do: [| :each. :key | (each _Eq: element) && [removeKey: key IfHolds: each] ifTrue: [^ self]]].
        do: [| :each. :key | (is: each EqualTo: element) && [removeKey: key IfHolds: each] ifTrue: [^ self]].
        none value).

    do: body = (walk: keyVector Beside: valueVector From: firstUsed UpTo: used Do: body).
    values = (_Indivisible. liveIn: valueVector).
    asDictionary = (self).

    mapBy: block = (do: [| :each. :key | at: key Put: (block value: each With: key) IfAbsent: nil]).
    copyAddAll: other = (copy addAll: other).
    copyMappedBy: block = (copy mapBy: block).
    copyFilteredBy: test = (filterBy: test Into: copyRemoveAll).
    union: other = (copyAddAll: other).

    sortedBy: order Do: body = (| elements. allKeys |
        [_Indivisible. elements: values. allKeys: keys] value.
        elements keys
            sortedBy: [| :i. :j | order element: (elements at: i) Precedes: (elements at: j)]
                  Do: [| :i | body value: (elements at: i) With: (allKeys at: i)].
        self).

    = other = (
        (_Eq: other) ifTrue: [^ true].
        (isComparableTo: other) && [
            allSatisfy: [| :each. :key | is: each EqualTo: (other at: key IfAbsent: [^ false])]]).

    { 'Category: private'
        equalityFamily = 'dictionary'.
        labelOfKey: key Depth: depth = ((shortLabelOf: key Size: 60 Depth: depth), ': ').
        valueColumn = (valueVector).
        valueColumn: column = (valueVector: column).
        unshare = (valueVector: valueVector _Clone. resend.unshare).

        removeKey: key IfHolds: element = (
            _Indivisible.
            (element _Eq: (at: key IfAbsent: [^ false])) && [removeKey: key IfAbsent: [^ false]. true]).
    }
|) |)

traits _AddSlots: (|
    orderedDictionary = (| parent* = traits dictionary. collectionName = 'orderedDictionary' |).
|)

globals _AddSlots: (|
    dictionary = set _Clone _AddSlots: (| parent* = traits dictionary. valueVector <- vector |).
|)

globals _AddSlots: (|
    orderedDictionary = dictionary _Clone _AddSlots: (| parent* = traits orderedDictionary |).
|)
