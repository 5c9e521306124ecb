"A stable merge sort. An order is an object that answers `element:Precedes:`, or a block of two
 arguments. Sorting works on a copy, so an order that fails leaves the collection as it was."

traits _AddSlots: (| { 'Category: private'
    ascendingOrder = (| element: a Precedes: b = (a < b) |).
} |)

traits block _AddSlots: (| element: a Precedes: b = (self value: a With: b) |)

traits collection _AddSlots: (|
    copySort = (copySortBy: ascendingOrder).
    copySortBy: order = (asVector mergeSortedBy: order).
    copySorted = (copySort).
    copySortedBy: order = (copySortBy: order).
    copySortByKey: block = (sortedLikeSelf: (vectorSortedByKey: block)).
    copySortBySelector: selector = (copySortByKey: [| :each | selector sendTo: each]).
    copyReverseSorted = (copySortBy: [| :a. :b | b < a]).

    sortedDo: body = (sortedBy: ascendingOrder Do: body).
    reverseSortedDo: body = (sortedBy: [| :a. :b | b < a] Do: body).
    sortedBy: order Do: body = ((copySortBy: order) do: body. self).

    { 'Category: private'
        ascendingOrder = traits ascendingOrder.
        sortedLikeSelf: elements = (elements).

        vectorSortedByKey: block = (| elements. keys. places |
            elements: lobby sequence copyRemoveAll.
            keys: vectorMappedBy: [| :each. :key | elements add: each. block value: each With: key].
            places: keys keys mergeSortedBy: [| :i. :j | (keys _At: i) < (keys _At: j)] Keys: keys.
            places vectorMappedBy: [| :i | elements at: i]).

        "For the kinds that have an order of their own. It sorts aside, and again if there was a change meanwhile."
        arrange: contents Replacing: old By: newOrder = (| current. sorted |
            [
                current: asVector.
                sorted: (contents _AmendedFrom: old To: current) mergeSortedBy: newOrder.
                adopt: sorted By: newOrder IfStill: current
            ] whileFalse.
            self).

        adopt: sorted By: newOrder IfStill: old = (
            _Indivisible.
            (asVector _HasElementsOf: old) && [adopt: sorted By: newOrder. true]).
    }
|)

"For collections that keep their elements in the order that they are given."
traits _AddSlots: (| sortableMixin = (|
    sort = (sortBy: ascendingOrder).
    sortBy: order = (| old | old: asVector. refillWith: (old mergeSortedBy: order) Replacing: old).
|) |)

traits mutableIndexable _AddSlots: (|
    sortableBehavior* = traits sortableMixin.
    copySortBy: order = (copyContaining: (asVector mergeSortedBy: order)).

    { 'Category: private'
        sortedLikeSelf: elements = (copyContaining: elements).
    }
|)

traits vector _AddSlots: (|
    copySortBy: order = (mergeSortedBy: order).

    { 'Category: private'
        mergeSortedBy: order = (mergeSortedBy: order Keys: nil).

        "Sorts runs, then merges them back and forth between two copies. If there are keys, the elements are
         indexes of those, and the order is that of the keys' `<`."
        mergeSortedBy: order Keys: keys = (| source. target. spent. count. width <- 65536 |
            count: _Size.
            source: _Clone.
            ((order _Eq: ascendingOrder) || [keys isNotNil]) && [source sortPlainRunsOf: width Keys: keys] ifFalse: [
                width: 6.
                0 upTo: count By: width Do: [| :low |
                    source insertionSortFrom: low UpTo: (count min: low + width) By: order]].
            [width < count] whileTrue: [
                target ifNil: [target: _Clone].
                0 upTo: count By: 2 * width Do: [| :low |
                    source mergeFrom: low
                                 And: (count min: low + width)
                                UpTo: (count min: low + width + width)
                                Into: target
                                  By: order].
                spent: source.
                source: target.
                target: spent.
                width: 2 * width].
            source).

        "Answers whether the VM could sort them, as it can numbers and short strings."
        sortPlainRunsOf: width Keys: keys = (
            0 upTo: _Size By: width Do: [| :low |
                _SortFrom: low UpTo: (_Size min: low + width) Keys: keys IfFail: [^ false]].
            true).

        "The ascending order is written out in both inner loops, which spares a send a comparison."
        insertionSortFrom: low UpTo: high By: order = (| ascending. a. b. j |
            ascending: order _Eq: ascendingOrder.
            low + 1 upTo: high Do: [| :i |
                b: _At: i.
                j: i.
                [(j > low) && [
                    a: _At: j - 1.
                    ascending ifTrue: [b < a] False: [order element: b Precedes: a]]
                ] whileTrue: [_At: j Put: a. j: j - 1].
                _At: j Put: b]).

        mergeFrom: low And: middle UpTo: high Into: target By: order = (| ascending. a. b. i. j |
            middle = high ifTrue: [^ _CopyInto: target At: low From: low Count: high - low].
            ascending: order _Eq: ascendingOrder.
            i: low.
            j: middle.
            a: _At: i.
            b: _At: j.
            low upTo: high Do: [| :k |
                (ascending ifTrue: [b < a] False: [order element: b Precedes: a]) ifTrue: [
                    target _At: k Put: b.
                    j: j + 1.
                    j = high ifTrue: [^ _CopyInto: target At: k + 1 From: i Count: middle - i].
                    b: _At: j
                ] False: [
                    target _At: k Put: a.
                    i: i + 1.
                    i = middle ifTrue: [^ _CopyInto: target At: k + 1 From: j Count: high - j].
                    a: _At: i]]).
    }
|)
