"The hash table under sets and dictionaries, which keeps its keys in the order of their arrival.

 `keyVector` holds the keys from `firstUsed` up to `used`, with a marker where one was removed.
 `hashIndex` has more places, so it is never full. Each holds a position in `keyVector`, nil if it
 is free, or -1 if its key was removed. The VM hashes and compares integers and strings, and
 remembers the hashes of other keys, so growing and removing send the members nothing.

 A position holds until the process is next stopped, so whatever uses one is `_Indivisible`."

traits _AddSlots: (| { 'Category: private'
    emptyHashIndex = vector _CloneSize: 1 Filler: nil.
    removedHashKey = ().
} |)

traits _AddSlots: (| setOrDictionary = (|
    parent* = traits collection.

    includesKey: key = ((positionOf: key) >= 0).
    keys = (_Indivisible. liveIn: keyVector).

    removeKey: key IfAbsent: none = (| position |
        _Indivisible.
        position: positionOf: key.
        position < 0 ifTrue: [none value] False: [removePosition: position]).

    removeAll = (
        _Indivisible.
        hashIndex: emptyIndex.
        keyVector: lobby vector.
        firstUsed: 0.
        used: 0.
        size: 0).

    removeAllSatisfying: test = (
        do: [| :each. :key | (test value: each With: key) ifTrue: [removeKey: key IfAbsent: nil]].
        self).

    copy = (_Indivisible. _Clone unshare).
    copyRemoveAll = (_Clone removeAll).

    "Order does not count, so the keys' hashes are only summed."
    hash = (| total <- 0 |
        do: [| :each. :key | total: (total + key hash _NumberHash) % 1000000007].
        total).

    { 'Category: private'
        emptyIndex = traits emptyHashIndex.
        removedKey = traits removedHashKey.

        "Negative if the key is absent."
        positionOf: key = (
            _Indivisible.
            hashIndex _Position: key Keys: keyVector IfFail: [
                key _IsRemote ifTrue: [(positionOfRemote: key) ifNotNil: [| :position | ^ position]].
                positionOf: key Hash: (hashOf: key)]).

        "A member is found as itself without a send, so it can be removed whatever has become of its node."
        positionOfRemote: key = (keyVector _FindIdentical: key From: firstUsed UpTo: used).

        "Scatters hashes that would otherwise crowd together."
        hashOf: key = (
            key _IsRemote ifTrue: [^ nil _HashOf: key IfFail: [unlessGone: [key hash _NumberHash] Answer: 0]].
            nil _HashOf: key IfFail: [key hash _NumberHash]).

        "Others may change the table during an `=`. They add a key that is not plain only at the end of a run of
         places, so the search can go on unless the index is a new one."
        positionOf: key Hash: hash = (| index. place <- -1. position. other. isEqual |
            index: hashIndex.
            [
                place: index _PlaceFor: hash Keys: keyVector After: place.
                position: index _At: place.
                (nil _Eq: position) ifTrue: [^ -1].
                other: keyVector _At: position.
                (key _Eq: other) ifTrue: [^ position].
                isEqual: is: other EqualTo: key.
                (index _Eq: hashIndex) ifFalse: [^ positionOf: key Hash: hash].
                isEqual && [position _Eq: (index _At: place)] ifTrue: [^ position]
            ] loop).

        "The position of a key, which is added if it is absent."
        admit: key = (| hash. position |
            key _IsRemote ifTrue: [(positionOfRemote: key) ifNotNil: [| :known | ^ known]].
            hash: hashOf: key.
            [
                position: positionOf: key Hash: hash.
                position >= 0 ifTrue: [^ position].
                keyVector _MakeRoomFor: key At: used
            ] whileFalse: [grow].
            position: used.
            hashIndex _Enter: key Hash: hash Keys: keyVector At: position.
            size: size + 1.
            used: position + 1.
            position).

        removePosition: position = (| column |
            column: valueColumn.
            hashIndex _Forget: position Keys: keyVector.
            (nil _Eq: column) ifFalse: [column _At: position Put: nil].
            keyVector _At: position Put: removedKey.
            size: size - 1.
            [(firstUsed < used) && [removedKey _Eq: (keyVector _At: firstUsed)]]
                whileTrue: [firstUsed: firstUsed + 1].
            ((size + 4) * 8) < keyVector _Size ifTrue: [repackWith: nil].
            self).

        "A table that was stored in format 1 does not know its keys' hashes yet."
        grow = (| old. hashes |
            (repackWith: nil) ifTrue: [^ self].
            old: keyVector.
            hashes: lobby vector _CloneSize: old _Size Filler: nil.
            firstUsed upTo: used Do: [| :position. key |
                key: old _At: position.
                (removedKey _Eq: key) ifFalse: [hashes _At: position Put: (hashOf: key)]].
            (old _Eq: keyVector) ifTrue: [repackWith: hashes]).

        "Answers whether all the hashes were known."
        repackWith: hashes = (| parts |
            parts: keyVector _Repack: valueColumn Hashes: hashes UpTo: used Without: removedKey IfFail: [^ false].
            valueColumn: (parts _At: 2).
            hashIndex: (parts _At: 0).
            keyVector: (parts _At: 1).
            firstUsed: 0.
            used: size.
            true).

        valueColumn = nil.
        valueColumn: column = (self).
        unshare = (hashIndex: hashIndex _Clone. keyVector: keyVector _CloneKeys).

        "Those elements of a vector that lie beside keys still present."
        liveIn: column = (
            used = size
                ifTrue: [column _CopyFrom: 0 UpTo: size]
                 False: [keyVector _Live: column UpTo: used Without: removedKey]).

        "The vectors that a table has left behind no longer change, so their keys have to be looked up."
        walk: allKeys Beside: column From: start UpTo: end Do: body = (| removed |
            removed: removedKey.
            start upTo: end Do: [| :position. key |
                key: allKeys _At: position.
                (removed _Eq: key) ifFalse: [
                    (allKeys _Eq: keyVector)
                        ifTrue: [body value: (column _At: position) With: key]
                         False: [visit: key Do: body]]].
            self).

        visit: key Do: body = (| position |
            _Indivisible.
            position: positionOf: key.
            position >= 0 ifTrue: [body value: ((valueColumn ifNil: keyVector) _At: position) With: key]).
    }
|) |)
