"What a sharded dictionary keeps on each of its places.

 Keys fall into a fixed number of *buckets*, and a *layout* gives each bucket to one *shard*. A shard serves a bucket
 only while its own layout says so. When the places change, the new owner of a bucket fetches it before its first use,
 and that gives the former owner the new layout. So no two shards ever serve one bucket, and nobody has to wait.

 A shard is reached through its *gate*, a block that answers it, since no copy of a layout can take a block along.
 It is *lost* when the world of its place is gone. Its buckets then begin again, empty."

traits _AddSlots: (| { 'Category: private'
    shardLayout = (|
        parent* = traits clonable.
        bucketCount = 4096.

        "A table uses the low bits of the same hash."
        bucketOf: key = (
            key _IsValue && [(key _Kind = 'string') || [(key _Understands: 'isNumber') && [key isNumber]]] ifFalse: [
                error: 'the key of a shardedDictionary must be a number or a string, and not ', key _Name].
            key hash _NumberHash >> 20).

        placeOf: bucket = (places at: (owners at: bucket)).
        gateOf: bucket = (gates at: (owners at: bucket)).
        formerGateOf: bucket = (formerGates at: (formerOwners at: bucket)).
        isChanging = (formerGates isNotNil).
        indexOf: place = (places findFirst: [| :each | each == place] IfPresent: [| :each. :at | at] IfAbsent: nil).

        isGone: object = ([object _Kind. false] onError: [| :e | e kind = 'staleReference']).
        includes: gate In: some = (some anySatisfy: [| :each | each == gate]).
        gatesWithout: lost = (gates copyFilteredBy: [| :each | (includes: each In: lost) not]).

        "Values move between places, so all must last equally long. A trial move each way finds that out."
        admit: place Beside: other = (
            place == other ifTrue: [^ self].
            [((other _Evaluate: '() _Clone') _MoveTo: place) _MoveTo: other] onError: [| :e |
                e kind = 'primitiveFailed' ifFalse: [e raise].
                'primitiveFailed' _Raise: place _NodeName, ' cannot be a place beside ', other _NodeName, ': ', e message]).

        "Each place keeps as many of its buckets as are its share. `lost` has the gates of lost shards."
        followedByOneOn: wanted Without: lost = (| next. newIndexes. room. open <- 0 |
            (wanted size between: 1 And: bucketCount) ifFalse: [
                error: 'a shardedDictionary needs from 1 to ', bucketCount printString, ' places'].
            next: ((copy version: version + 1) places: wanted) owners: (vector copySize: bucketCount).
            wanted do: [| :place | (indexOf: place) ifNil: [admit: place Beside: wanted first]].
            gates isEmpty ifFalse: [tell: next OfFormerOwnersWithout: lost].
            next gates: (wanted copyMappedBy: [| :place |
                (indexOf: place) ifNil: [place _Evaluate: 'traits shard newGate'] IfNotNil: [| :at | gates at: at]]).
            room: wanted copyMappedBy: [| :place. :at | ((bucketCount - at) + (wanted size - 1)) / wanted size].
            newIndexes: places copyMappedBy: [| :place | next indexOf: place].
            owners do: [| :owner. :bucket. at |
                at: newIndexes at: owner.
                at isNotNil && [(room at: at) > 0] ifTrue: [next give: bucket To: at From: room]].
            next owners do: [| :owner. :bucket |
                owner ifNil: [
                    [(room at: open) = 0] whileTrue: [open: open + 1].
                    next give: bucket To: open From: room]].
            next).

        "A bucket that was on its way to a lost shard may still be with the owner before that."
        tell: next OfFormerOwnersWithout: lost = (| former |
            former: (isChanging && [lost isEmpty not] ifTrue: [gates, formerGates] False: [gates])
                copyMappedBy: [| :each | (includes: each In: lost) ifTrue: [nil] False: [each]].
            (next formerGates: former) formerOwners: (owners copyMappedBy: [| :owner. :bucket |
                isChanging && [(former at: owner) isNil] ifTrue: [gates size + (formerOwners at: bucket)] False: [owner]])).

        give: bucket To: owner From: room = (owners at: bucket Put: owner. room at: owner Put: (room at: owner) - 1).
    |).
} |)

traits _AddSlots: (| { 'Category: private'
    "`absent` is a string that no program puts, for a shard to answer in place of a value."
    shardLayoutPrototype = (|
        parent* = traits shardLayout.
        version <- 0. absent. places <- vector. gates <- vector. owners <- vector. formerGates. formerOwners.
    |).

    shard = (|
        parent* = traits clonable.

        bucketsPerFetch = 16.
        movesAtOnce = 16.

        newGate = (| new |
            new: traits shardPrototype copy buckets: (vector copySize: traits shardLayout bucketCount).
            (new changes: semaphore copyBinary) makeGate).

        makeGate = (gate: [self]. gate).

        "Takes a layout if it is newer, and answers the one that it has then."
        exchange: offered Version: version = (| new |
            version > layout version ifTrue: [
                new: offered _DeepCopyTo: lobby.
                [version > layout version ifTrue: [adopt: new]] atomically].
            layout).

        "It keeps a bucket that a lost shard never fetched."
        adopt: new = (
            buckets do: [| :each. :bucket |
                each isNil || [owns: bucket] || [(isGiven: each) not && [new isChanging] && [(new formerGateOf: bucket) == gate]]
                    ifFalse: [buckets at: bucket Put: nil]].
            layout: new).

        "A bucket that has been fetched is kept in a vector, in case the answer is lost."
        isGiven: entries = (entries _Kind = 'vector').

        "Every bucket has reached its owner."
        settle = (
            buckets do: [| :each. :bucket | each isNotNil && [(owns: bucket) not] ifTrue: [buckets at: bucket Put: nil]].
            layout: (layout copy formerGates: nil) formerOwners: nil).

        settleIn: version = ([version = layout version ifTrue: [settle]] atomically. nil).

        owns: bucket = ((layout version > 0) && [(layout gateOf: bucket) == gate]).
        hasGained: bucket = (layout isChanging && [owns: bucket] && [(layout formerGateOf: bucket) !== gate]).
        lacks: bucket = ((buckets at: bucket) isNil && [hasGained: bucket]).
        failAsMisplaced = (error: 'the places of this shardedDictionary have changed' Code: 'misplaced').
        check: version = (version = layout version ifFalse: [failAsMisplaced]).

        checkOwns: bucket = ((owns: bucket) ifFalse: [failAsMisplaced]).

        in: bucket Do: action = (
            (lacks: bucket) ifTrue: [fetch: (vector copyAddLast: bucket) For: layout].
            [
                (owns: bucket) && [(lacks: bucket) not] ifFalse: [failAsMisplaced].
                (buckets at: bucket) ifNil: [buckets at: bucket Put: dictionary copyRemoveAll].
                action value: (buckets at: bucket)
            ] atomically).

        at: key In: bucket = (in: bucket Do: [| :entries | entries at: key IfAbsent: layout absent]).
        at: key Put: value In: bucket = (in: bucket Do: [| :entries | entries at: key Put: value. nil]).
        at: key Offer: value In: bucket = (in: bucket Do: [| :entries | entries at: key IfAbsentPut: [value]]).

        "These two answer whether there was such an entry."
        at: key Replace: value In: bucket = (
            in: bucket Do: [| :entries | entries at: key Put: value IfAbsent: [^ false]. true]).

        removeKey: key In: bucket = (in: bucket Do: [| :entries | entries removeKey: key IfAbsent: [^ false]. true]).
        removeKey: key IfHolds: value In: bucket = (in: bucket Do: [| :entries | entries removeKey: key IfHolds: value]).

        "The dictionaries of all its buckets. One that has been fetched from here since stays as it was."
        dictionariesIn: version = (
            fetchAllIn: version.
            [check: version. buckets copyFilteredBy: [| :each. :bucket | each isNotNil && [owns: bucket]]] atomically).

        sizeIn: version = ((dictionariesIn: version) inject: 0 Into: [| :sum. :each | sum + each size]).
        entriesIn: version = (entriesOf: (dictionariesIn: version)).

        removeAllIn: version = (
            fetchAllIn: version.
            [(dictionariesIn: version) do: [| :each | each removeAll]] atomically.
            nil).

        "Keys and values in turn."
        entriesOf: dictionaries = (| entries |
            entries: sequence copyRemoveAll.
            dictionaries do: [| :each | each ifNotNil: [each do: [| :value. :key | (entries add: key) add: value]]].
            entries asVector).

        inject: initial Into: block In: version = (| result. step |
            step: localCopyOf: block.
            result: initial _DeepCopyTo: lobby.
            (dictionariesIn: version) do: [| :each | each do: [| :value. :key | result: step value: result With: value With: key]].
            result).

        "A block runs where it was made, so one is made here from its source. That of a client has none."
        localCopyOf: block = (| captures. scope |
            block _IsRemote ifFalse: [^ block].
            captures: [block _Captures _CopyTo: lobby] onError: [| :e | e kind = 'unreachable' ifTrue: [e raise] False: [^ block]].
            scope: () _Clone _PutSlot: 'homeReceiver' Kind: 'constant' Contents: block _HomeReceiver IsParent: true.
            0 upTo: captures size By: 2 Do: [| :at |
                scope _PutSlot: (captures at: at) Kind: 'constant' Contents: (captures at: at + 1) IsParent: false].
            scope _Evaluate: block _Source).

        "Answers the results, or raises the first error once all have ended."
        forEach: items AtOnce: action = (| futures. failure. results |
            "A full node refuses forks, and must still let the dictionary be emptied."
            _IsHeapFull ifTrue: [^ items copyMappedBy: [| :each | action value: each]].
            futures: items copyMappedBy: [| :each | [[action value: each] onError: [| :e | failure ifNil: [failure: e]]] fork].
            results: [futures copyMappedBy: [| :each | each value]] onReturn: [futures do: [| :each | each cancel]].
            failure ifNotNil: [failure raise].
            results).

        "Changing the places"

        "These buckets have one former owner."
        fetch: wanted For: current = (| entries. fetched |
            entries: (current formerGateOf: wanted first) ifNil: [vector] IfNotNil: [| :former |
                (former value give: wanted For: current Version: current version) _CopyTo: lobby].
            fetched: dictionary copyRemoveAll.
            wanted do: [| :bucket | fetched at: bucket Put: dictionary copyRemoveAll].
            0 upTo: entries size By: 2 Do: [| :at. key |
                key: entries at: at.
                (fetched at: (current bucketOf: key)) at: key Put: (entries at: at + 1)].
            [
                current version = layout version ifTrue: [
                    fetched do: [| :each. :bucket | (lacks: bucket) ifTrue: [buckets at: bucket Put: each]]]
            ] atomically).

        give: wanted For: offered Version: version = (
            exchange: offered Version: version.
            entriesOf: ((wanted _CopyTo: lobby) copyMappedBy: [| :bucket | [give: bucket In: version] atomically])).

        give: bucket In: version = (| entries |
            entries: buckets at: bucket.
            entries isNil || [version != layout version] ifTrue: [^ nil].
            (isGiven: entries) ifTrue: [^ entries first].
            buckets at: bucket Put: (vector copyAddLast: entries).
            entries).

        gained = (buckets keys copyFilteredBy: [| :bucket | hasGained: bucket]).

        fetchAllIn: version = (| current |
            current: layout.
            check: version.
            current isChanging ifFalse: [^ self].
            ((gained copyFilteredBy: [| :bucket | lacks: bucket]) groupBy: [| :bucket | current formerOwners at: bucket]) do: [| :group |
                0 upTo: group size By: bucketsPerFetch Do: [| :at |
                    check: version.
                    fetch: (group asVector copyFrom: at UpTo: (at + bucketsPerFetch min: group size)) For: current]]).

        "`lost` has the indexes of the former owners that are."
        gatherIn: version Without: lost = (| left. indexes |
            indexes: lost _CopyTo: lobby.
            [
                check: version.
                layout isChanging ifTrue: [indexes do: [| :at | layout formerGates at: at Put: nil]]
            ] atomically.
            fetchAllIn: version.
            left: gained asSequence.
            forEach: (vector copySize: movesAtOnce) AtOnce: [
                [bringValuesOf: (left removeLastIfAbsent: nil). left isEmpty] whileFalse].
            nil).

        "A value that can never come must not hold the change up."
        bringValuesOf: bucket = (
            bucket isNil || [(buckets at: bucket) isNil] ifTrue: [^ self].
            (buckets at: bucket) values do: [| :value |
                value _IsRemote ifTrue: [
                    [move: value To: lobby] onError: [| :e |
                        (e kind = 'unreachable') || [e kind = 'outcomeUnknown'] || [e kind = 'storage'] ifTrue: [e raise]]]]).

        move: value To: place = (
            value _IsValue ifTrue: [^ self].
            (value _Understands: 'moveTo:') ifTrue: [value moveTo: place] False: [value _MoveWithCollectionsTo: place]).

        "The first shard of a layout that is not lost makes the next. A reminder finishes what a failure leaves."
        changeTo: places From: version Without: gates = (| lost. next. reminder |
            lost: gates _CopyTo: lobby.
            "A lost shard may have begun a change that only some of the others have heard of."
            lost isEmpty ifFalse: [(layout gatesWithout: lost) do: [| :each | catchUpWith: each value]].
            check: version.
            finish: layout Without: lost.
            next: layout followedByOneOn: (places _CopyTo: lobby) Without: lost.
            [check: version. adopt: next. reminder: [finish: next] after: 1000] atomically.
            finish: next.
            reminder cancel.
            next).

        catchUpWith: other = (| theirs |
            theirs: other exchange: layout Version: layout version.
            exchange: theirs Version: theirs version).

        finish: new = (finish: new Without: vector).

        "Each step can be repeated. A later layout shows that this one was finished."
        finish: new Without: lost = (| gates. gone |
            changes protect: [
                (new version = layout version) && [layout isChanging] ifFalse: [^ self].
                gates: new gatesWithout: lost.
                [
                    forEach: gates AtOnce: [| :each | each value exchange: new Version: new version].
                    gone: new formerGates keys copyFilteredBy: [| :at. former |
                        former: new formerGates at: at.
                        (new includes: former In: lost) || [new isGone: former]].
                    forEach: gates AtOnce: [| :each | each value gatherIn: new version Without: gone]
                ] onError: [| :e | e code = 'misplaced' ifTrue: [^ self] False: [e raise]].
                "The former owners keep what a lost shard has not fetched, for the next layout."
                gates size < new gates size ifTrue: [^ self].
                forEach: gates AtOnce: [| :each | each value settleIn: new version].
                new formerGates do: [| :each | each ifNotNil: [[each value settleIn: new version] onError: [nil]]]]).
    |).
} |)

traits _AddSlots: (| { 'Category: private'
    shardPrototype = (| parent* = traits shard. gate. buckets. changes. layout <- traits shardLayoutPrototype |).
} |)
