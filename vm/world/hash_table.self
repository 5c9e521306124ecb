"The hash table under sets and dictionaries, which keeps its keys in the order of their arrival.

 `keyVector` holds the keys from `firstUsed` up to `used`, with a marker where one was removed.
 `hashIndex` has twice as many places, so it is never full. Each holds a position in `keyVector`,
 nil if it is free, or -1 if its key was removed."

traits _AddSlots: (| { 'Category: private'
    emptyHashIndex = vector _CloneSize: 1 Filler: nil.
    removedHashKey = ().
} |)

traits _AddSlots: (| setOrDictionary = (|
    parent* = traits collection.

    includesKey: key = ((hashIndex _Position: key Keys: keyVector IfFail: [locate: key]) >= 0).

    removeKey: key IfAbsent: none = (| place. position |
        place: placeOf: key.
        position: hashIndex _At: place.
        (nil _Eq: position) ifTrue: [^ none value].
        hashIndex _At: place Put: -1.
        vacate: position.
        size: size - 1.
        position = firstUsed ifTrue: [
            [firstUsed: firstUsed + 1]
                untilFalse: [(firstUsed < used) && [removedKey _Eq: (keyVector _At: firstUsed)]]].
        ((size + 4) * 8) < keyVector _Size ifTrue: [rebuild].
        self).

    removeAll = (
        hashIndex: emptyIndex.
        keyVector: lobby vector.
        firstUsed: 0.
        used: 0.
        size: 0).

    copy = (_Clone unshare).
    copyRemoveAll = (_Clone removeAll).

    "Order does not count, so the keys' hashes are only summed."
    hash = (| total <- 0 |
        do: [| :each. :key | total: (total + key hash _NumberHash) % 1000000007].
        total).

    { 'Category: private'
        emptyIndex = traits emptyHashIndex.
        removedKey = traits removedHashKey.

        "The place in `hashIndex` that leads to the key, or else the free place where it belongs.
         The primitive knows integers and strings."
        placeOf: key = (hashIndex _Probe: key Keys: keyVector IfFail: [searchFor: key]).

        "As `_Position:Keys:`, for any key: its position, or else -1 less its free place."
        locate: key = (| place. position |
            place: searchFor: key.
            position: hashIndex _At: place.
            (nil _Eq: position) ifTrue: [-1 - place] False: [position]).

        searchFor: key = (| mask. place. position |
            mask: hashIndex _Size - 1.
            place: (spreadHashOf: key) _BitAnd: mask.
            [position: hashIndex _At: place. nil _Eq: position] whileFalse: [
                (position >= 0) && [(key _Eq: (keyVector _At: position)) || [(keyVector _At: position) = key]]
                    ifTrue: [^ place].
                place: (place + 1) _BitAnd: mask].
            place).

        "Agrees with the primitive, and scatters hashes that would otherwise crowd together."
        spreadHashOf: key = (
            key _IsRemote
                ifTrue: [key hash _NumberHash]
                 False: [key _StringHashIfFail: [key hash _NumberHash]]).

        "Adds a key that is absent, and answers its position."
        enter: key At: place = (
            used = keyVector _Size ifTrue: [rebuild. ^ enter: key At: (placeOf: key)].
            keyVector _At: used Put: key.
            hashIndex _At: place Put: used.
            size: size + 1.
            used: used + 1.
            used - 1).

        vacate: position = (keyVector _At: position Put: removedKey).
        unshare = (hashIndex: hashIndex _Clone. keyVector: keyVector _Clone).

        "Builds the new vectors aside, so that a `hash` that fails leaves the table whole."
        rebuild = (| capacity <- 8. fresh |
            [capacity < (2 * size)] whileTrue: [capacity: 2 * capacity].
            fresh: _Clone keyVector: (liveIn: keyVector Capacity: capacity).
            fresh indexFirst: size.
            packValuesTo: capacity.
            hashIndex: fresh hashIndex.
            keyVector: fresh keyVector.
            firstUsed: 0.
            used: size).

        indexFirst: count = (| places. allKeys |
            allKeys: keyVector.
            places: lobby vector _CloneSize: 2 * allKeys _Size Filler: nil.
            hashIndex: places.
            0 upTo: count Do: [| :position. key |
                key: allKeys _At: position.
                places _At: (places _Probe: key Keys: allKeys IfFail: [searchFor: key]) Put: position]).

        packValuesTo: capacity = (self).

        "Those elements of a vector that lie beside keys still present, packed into a new one."
        liveIn: column Capacity: capacity = (| packed. count <- 0 |
            used = size ifTrue: [^ column _CloneSize: capacity Filler: nil].
            packed: lobby vector _CloneSize: capacity Filler: nil.
            firstUsed upTo: used Do: [| :position |
                (removedKey _Eq: (keyVector _At: position)) ifFalse: [
                    packed _At: count Put: (column _At: position).
                    count: count + 1]].
            packed).

        "Holds on to the vectors, so that the body may add and remove."
        walk: column Do: body = (| allKeys. removed |
            allKeys: keyVector.
            removed: removedKey.
            firstUsed upTo: used Do: [| :position. key |
                key: allKeys _At: position.
                (removed _Eq: key) ifFalse: [body value: (column _At: position) With: key]].
            self).
    }
|) |)
