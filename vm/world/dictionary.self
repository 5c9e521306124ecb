"Dictionaries. `valueVector` holds each value at the position that its key has in `keyVector`."

traits _AddSlots: (| dictionary = (|
    parent* = traits setOrDictionary.
    collectionName = 'dictionary'.

    at: key = (| position |
        position: hashIndex _Position: key Keys: keyVector IfFail: [locate: key].
        position < 0 ifTrue: [failAsAbsentKey: key] False: [valueVector _At: position]).

    at: key IfAbsent: none = (| position |
        position: hashIndex _Position: key Keys: keyVector IfFail: [locate: key].
        position < 0 ifTrue: [none value] False: [valueVector _At: position]).

    at: key Put: element = (| position |
        position: hashIndex _Position: key Keys: keyVector IfFail: [locate: key].
        position < 0 ifTrue: [position: enter: key At: -1 - position].
        valueVector _At: position Put: element.
        self).

    at: key IfAbsentPut: make = (
        at: key IfAbsent: [| element | element: make value. at: key Put: element. element]).

    at: key Put: element IfAbsent: none = (
        (includesKey: key) ifTrue: [at: key Put: element] False: [none value]).

    if: key IsPresentDo: found = (if: key IsPresentDo: found IfAbsent: nil).
    if: key IsPresentDo: found IfAbsent: none = (found value: (at: key IfAbsent: [^ none value]) With: key).

    add: element WithKey: key = (at: key Put: element).
    add: element = (error: 'a dictionary needs a key for ', (shortLabelOf: element), ': use at:Put:').
    addAll: other = (checkIsCollection: other. other do: [| :each. :key | at: key Put: each]. self).
    remove: element IfAbsent: none = (removeKey: (keyOf: element IfAbsent: [^ none value])).
    removeAll = (valueVector: lobby vector. resend.removeAll).

    removeAllSatisfying: test = (
        (copyFilteredBy: test) do: [| :each. :key | removeKey: key].
        self).

    do: body = (walk: valueVector Do: body).
    keys = (liveIn: keyVector Capacity: size).
    values = (liveIn: valueVector Capacity: size).
    asDictionary = (self).

    mapBy: block = (mapBy: block Into: self).
    copyAddAll: other = (copy addAll: other).
    copyMappedBy: block = (copy mapBy: block).
    copyFilteredBy: test = (filterBy: test Into: copyRemoveAll).
    union: other = (copyAddAll: other).

    sortedBy: order Do: body = (| elements. allKeys |
        elements: values.
        allKeys: keys.
        elements keys
            sortedBy: [| :i. :j | order element: (elements at: i) Precedes: (elements at: j)]
                  Do: [| :i | body value: (elements at: i) With: (allKeys at: i)].
        self).

    = other = (
        (_Eq: other) ifTrue: [^ true].
        (isComparableTo: other) && [
            allSatisfy: [| :each. :key | each = (other at: key IfAbsent: [^ false])]]).

    { 'Category: private'
        equalityFamily = 'dictionary'.
        labelOfKey: key Depth: depth = ((shortLabelOf: key Size: 60 Depth: depth), ': ').
        vacate: position = (valueVector _At: position Put: nil. resend.vacate: position).
        unshare = (valueVector: valueVector _Clone. resend.unshare).
        packValuesTo: capacity = (valueVector: (liveIn: valueVector Capacity: capacity)).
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
