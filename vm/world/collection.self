"What every collection understands. An heir supplies `do:`, which passes each element and its key;
 one that can change also supplies `add:`, `remove:IfAbsent:` and `removeAll`."

traits _AddSlots: (| collection = (|
    parent* = traits clonable.

    size = (| count <- 0 | do: [count: count + 1]. count).
    isEmpty = (size = 0).
    nonEmpty = (isEmpty not).
    ifEmpty: none = (isEmpty ifTrue: [none value] False: [self]).

    "Accessing"

    first = (firstIfAbsent: [failAsEmpty: 'first']).
    firstIfAbsent: none = (do: [| :each | ^ each]. none value).
    last = (isEmpty ifTrue: [failAsEmpty: 'last'] False: [asVector last]).
    soleElement = (size = 1 ifTrue: [first] False: [error: 'expected one element in ', (shortLabelOf: self)]).
    at: key = (at: key IfAbsent: [failAsAbsentKey: key]).
    at: key IfAbsent: none = (do: [| :each. :k | k = key ifTrue: [^ each]]. none value).
    includesKey: key = (at: key IfAbsent: [^ false]. true).
    keys = (vectorMappedBy: [| :each. :key | key]).
    values = (vectorMappedBy: [| :each | each]).

    "Searching"

    includes: element = (do: [| :each | each = element ifTrue: [^ true]]. false).
    includesAll: other = ((elementsOf: other) allSatisfy: [| :each | includes: each]).
    includesAny: other = ((elementsOf: other) anySatisfy: [| :each | includes: each]).
    occurrencesOf: element = (countHowMany: [| :each | each = element]).
    keyOf: element = (keyOf: element IfAbsent: [failAsAbsent: element]).

    keyOf: element IfAbsent: none = (
        do: [| :each. :key | each = element ifTrue: [^ key]].
        none value).

    findFirst: test IfPresent: found IfAbsent: none = (
        do: [| :each. :key | (test value: each With: key) ifTrue: [^ found value: each With: key]].
        none value).

    findFirst: test IfPresent: found = (findFirst: test IfPresent: found IfAbsent: nil).
    anySatisfy: test = (do: [| :each. :key | (test value: each With: key) ifTrue: [^ true]]. false).
    allSatisfy: test = (do: [| :each. :key | (test value: each With: key) ifFalse: [^ false]]. true).
    noneSatisfy: test = ((anySatisfy: test) not).

    countHowMany: test = (| count <- 0 |
        do: [| :each. :key | (test value: each With: key) ifTrue: [count: count + 1]].
        count).

    "Adding and removing"

    add: element WithKey: key = (add: element).
    addAll: other = ((elementsOf: other) do: [| :each | add: each]. self).
    remove: element = (remove: element IfAbsent: [failAsAbsent: element]).
    removeAll: other = ((elementsOf: other) copy do: [| :each | remove: each]. self).
    removeKey: key = (removeKey: key IfAbsent: [failAsAbsentKey: key]).
    removeFirst = (removeFirstIfAbsent: [failAsEmpty: 'removeFirst']).
    removeLast = (removeLastIfAbsent: [failAsEmpty: 'removeLast']).
    removeAllOccurrences: element = (removeAllSatisfying: [| :each | each = element]).
    removeAllOccurences: element = (removeAllOccurrences: element).

    removeAllSatisfying: test = (
        refillWith: (vectorFilteredBy: [| :each. :key | (test value: each With: key) not])).

    "Copying and transforming"

    copyRemoveAll = (| empty | empty: copy. empty removeAll. empty).
    copyContaining: other = (copyRemoveAll addAll: other).
    copyAddAll: other = (copyContaining: asVector, other).
    , other = (copyAddAll: other).
    copyMappedBy: block = (copyContaining: (vectorMappedBy: block)).
    copyFilteredBy: test = (copyContaining: (vectorFilteredBy: test)).
    filterBy: test = (copyFilteredBy: test).
    copyWithout: element = (copyFilteredBy: [| :each | each != element]).
    mapBy: block = (refillWith: (vectorMappedBy: block)).

    mapBy: block Into: target = (
        do: [| :each. :key | target add: (block value: each With: key) WithKey: key].
        target).

    filterBy: test Into: target = (
        do: [| :each. :key | (test value: each With: key) ifTrue: [target add: each WithKey: key]].
        target).

    "The elements of all the collections that the block answers."
    gather: block = (| all |
        all: lobby sequence copyRemoveAll.
        do: [| :each. :key | all addAll: (block value: each With: key)].
        all).

    "Converting"

    asVector = (values).
    asList = (lobby list copyContaining: self).
    asSequence = (lobby sequence copyContaining: self).
    asSet = (lobby set copyContaining: self).
    asOrderedSet = (lobby orderedSet copyContaining: self).
    asDictionary = (lobby dictionary copyContaining: self).
    asSortedSequence = (lobby sortedSequence copyContaining: self).
    asByteVector = (lobby byteVector copyContaining: self).

    asString = (
        asVector _JoinAllIfFail: [
            error: 'only strings can be joined into a string, not ', (shortLabelOf: self)]).

    flatString = (joinUsing: '').

    joinUsing: separator = (| pieces |
        pieces: lobby sequence copyRemoveAll.
        do: [| :each | pieces add: each asString] SeparatedBy: [pieces add: separator].
        pieces asString).

    "Comparing. Collections in which order counts are equal if their elements are, pair by pair."

    = other = (
        (_Eq: other) ifTrue: [^ true].
        (isComparableTo: other) ifFalse: [^ false].
        with: other Do: [| :mine. :theirs | (mine _Eq: theirs) || [mine = theirs] ifFalse: [^ false]].
        true).

    hash = (| mixed <- 1 |
        do: [| :each | mixed: ((mixed * 1000003) + each hash) % 1000000007].
        mixed).

    "Printing stops at a size and a depth, so that huge and cyclic collections print short."

    collectionName = 'collection'.
    printString = (printStringSize: 500).

    printStringSize: limit Depth: depth = (| text. separator <- '' |
        ('traits ' isPrefixOf: _Name) ifTrue: [^ _Name].
        text: collectionName, '{'.
        do: [| :each. :key |
            text: text, separator.
            (depth <= 0) || [text size >= limit] ifTrue: [^ text, '...}'].
            text: text, (labelOfKey: key Depth: depth - 1),
                (shortLabelOf: each Size: ((limit - text size) max: 20) Depth: depth - 1).
            separator: ', '].
        text, '}').

    { 'Category: private'
        labelOfKey: key Depth: depth = ('').

        "Only collections of one family can be equal."
        equalityFamily = 'series'.

        isComparableTo: other = (
            (other _Understands: 'equalityFamily')
                && [other equalityFamily = equalityFamily]
                && [other size = size]).

        checkIsCollection: other = (
            (other _Understands: 'asVector') ifFalse: [
                error: 'expected a collection, not ', (shortLabelOf: other)]).

        "Another collection's elements in a local vector. A remote one is fetched whole, which
         spares a round trip for each element."
        elementsOf: other = (| found |
            checkIsCollection: other.
            found: other asVector.
            found _IsRemote ifTrue: [found _CopyTo: lobby] False: [found]).

        vectorMappedBy: block = (| results |
            results: lobby sequence copyRemoveAll.
            do: [| :each. :key | results add: (block value: each With: key)].
            results asVector).

        vectorFilteredBy: test = ((filterBy: test Into: lobby sequence copyRemoveAll) asVector).
        refillWith: contents = (removeAll. addAll: contents).

        failAsEmpty: selector = (error: selector, ' needs an element, but the ', collectionName, ' is empty').
        failAsAbsent: element = (error: (shortLabelOf: element), ' is not in the ', collectionName).
        failAsAbsentKey: key = (error: 'the ', collectionName, ' has no key ', (shortLabelOf: key)).
    }
|) |)
