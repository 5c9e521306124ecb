"What every collection understands. An heir supplies `do:`, which passes each element and its key;
 one that can change also supplies `add:`, `remove:IfAbsent:` and `removeAll`.

 Each operation on one element is whole. A process can be stopped only at a call, at a turn of a loop
 or in a wait, and in `_Indivisible` code only where that waits or calls a program's block, `hash`,
 `=` or order. So an operation first does all of those, checks that what it has learnt still holds,
 and only then changes anything. Loops over all the elements are not `_Indivisible`.

 A walk that could lose its place takes a blank note with `_NextChange:`. The next `_NoteChange:At:` fills in
 its `what` and `place`, and adds a blank note after it."

traits _AddSlots: (| { 'Category: private'
    changePrototype = (| isBlank. next. what. place. trail |).
} |)

traits _AddSlots: (| collection = (|
    parent* = traits clonable.

    size = (| count <- 0 | do: [count: count + 1]. count).
    isEmpty = (size = 0).
    nonEmpty = (isEmpty not).
    ifEmpty: none = (isEmpty ifTrue: [none value] False: [self]).

    "Accessing"

    first = (firstIfAbsent: [failAsEmpty: 'first']).
    firstIfAbsent: none = (do: [| :each | ^ each]. none value).
    last = ((asVector ifEmpty: [^ failAsEmpty: 'last']) last).
    soleElement = (size = 1 ifTrue: [first] False: [error: 'expected one element in ', (shortLabelOf: self)]).
    at: key = (at: key IfAbsent: [failAsAbsentKey: key]).
    at: key IfAbsent: none = (do: [| :each. :k | (is: k EqualTo: key) ifTrue: [^ each]]. none value).
    includesKey: key = (at: key IfAbsent: [^ false]. true).
    keys = (vectorMappedBy: [| :each. :key | key]).
    values = (vectorMappedBy: [| :each | each]).

    "Searching"

    includes: element = (keysOf: element Do: [^ true]. false).
    includesAll: other = ((elementsOf: other) allSatisfy: [| :each | includes: each]).
    includesAny: other = ((elementsOf: other) anySatisfy: [| :each | includes: each]).
    occurrencesOf: element = (countHowMany: [| :each | is: each EqualTo: element]).
    keyOf: element = (keyOf: element IfAbsent: [failAsAbsent: element]).

    keyOf: element IfAbsent: none = (keysOf: element Do: [| :key | ^ key]. none value).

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
    removeAllOccurrences: element = (removeAllSatisfying: [| :each | is: each EqualTo: element]).
    removeAllOccurences: element = (removeAllOccurrences: element).

    removeAllSatisfying: test = (
        rewriteBy: [| :each. :key. :kept | (test value: each With: key) ifFalse: [kept add: each]]).

    "Copying and transforming"

    copyRemoveAll = (| empty | empty: copy. empty removeAll. empty).
    copyContaining: other = (copyRemoveAll addAll: other).
    copyAddAll: other = (copyContaining: asVector, other).
    , other = (copyAddAll: other).
    copyMappedBy: block = (copyContaining: (vectorMappedBy: block)).
    copyFilteredBy: test = (copyContaining: (vectorFilteredBy: test)).
    filterBy: test = (copyFilteredBy: test).
    copyWithout: element = (
        copyFilteredBy: [| :each |
            each _IsRemote || [element _IsRemote] ifTrue: [(is: each EqualTo: element) not] False: [each != element]]).
    mapBy: block = (mapByRefilling: block).

    mapBy: block Into: target = (
        do: [| :each. :key | target add: (block value: each With: key) WithKey: key].
        target).

    filterBy: test Into: target = (
        do: [| :each. :key | (test value: each With: key) ifTrue: [target add: each WithKey: key]].
        target).

    "The elements of all the collections that the block answers."
    gather: block = (gather: block Into: lobby sequence copyRemoveAll).

    gather: block Into: target = (
        do: [| :each. :key | target addAll: (block value: each With: key)].
        target).

    groupBy: block = (| groups |
        groups: lobby dictionary copyRemoveAll.
        do: [| :each. :key |
            (groups at: (block value: each With: key) IfAbsentPut: [lobby sequence copyRemoveAll]) add: each].
        groups).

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
        with: other Do: [| :mine. :theirs | (mine _Eq: theirs) || [is: mine EqualTo: theirs] ifFalse: [^ false]].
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
        changePrototype = traits changePrototype.
        labelOfKey: key Depth: depth = ('').

        "Only collections of one family can be equal."
        equalityFamily = 'series'.

        isComparableTo: other = (
            (other _Understands: 'equalityFamily')
                && [other equalityFamily = equalityFamily]
                && [other size = size]).

        "A reference whose object is gone equals only itself."
        is: one EqualTo: other = (
            one _IsRemote || [other _IsRemote] ifFalse: [^ one = other].
            (one _Eq: other) || [unlessGone: [one = other] Answer: false]).

        unlessGone: question Answer: default = (
            question onError: [| :e | e kind = 'staleReference' ifTrue: [default] False: [e raise]]).

        keysOf: element Do: found = (
            element _IsRemote ifTrue: [^ do: [| :each. :key | (is: each EqualTo: element) ifTrue: [found value: key]]].
            do: [| :each. :key |
                (each _IsRemote ifTrue: [is: each EqualTo: element] False: [each = element])
                    ifTrue: [found value: key]]).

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

        "The library's kinds keep what others have added or removed since the elements were `old`."
        refillWith: contents Replacing: old = (removeAll. addAll: contents).

        rewriteBy: step = (| old. new |
            old: lobby sequence copyRemoveAll.
            new: lobby sequence copyRemoveAll.
            do: [| :each. :key | old add: each. step value: each With: key With: new].
            refillWith: new asVector Replacing: old asVector).

        mapByRefilling: block = (rewriteBy: [| :each. :key. :new | new add: (block value: each With: key)]).

        failAsEmpty: selector = (error: selector, ' needs an element, but the ', collectionName, ' is empty').
        failAsAbsent: element = (error: (shortLabelOf: element), ' is not in the ', collectionName).
        failAsAbsentKey: key = (error: 'the ', collectionName, ' has no key ', (shortLabelOf: key)).
    }
|) |)
