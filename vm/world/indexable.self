"Collections whose keys are the integers from 0. An heir supplies `size`, and `at:` or
 `at:IfAbsent:`; a mutable one also supplies `at:Put:`."

traits _AddSlots: (| indexable = (|
    parent* = traits collection.
    orderedBehavior* = traits orderedMixin.

    firstKey = 0.
    lastKey = (size - 1).
    includesKey: i = (i isInteger && [i >= 0] && [i < size]).
    at: i IfAbsent: none = (_Indivisible. (includesKey: i) ifTrue: [at: i] False: [none value]).
    firstIfAbsent: none = (at: 0 IfAbsent: none).
    first = (_Indivisible. size = 0 ifTrue: [failAsEmpty: 'first'] False: [at: 0]).
    last = (_Indivisible. size = 0 ifTrue: [failAsEmpty: 'last'] False: [at: size - 1]).

    do: body = (0 upTo: size Do: [| :i | body value: (at: i) With: i]. self).
    reverseDo: body = (size - 1 downTo: 0 Do: [| :i | body value: (at: i) With: i]. self).
    from: start UpTo: end Do: body = (start upTo: end Do: [| :i | body value: (at: i) With: i]. self).

    loopFrom: start Do: body = (
        from: start UpTo: size Do: body.
        from: 0 UpTo: start Do: body).

    lastKeyOf: element IfAbsent: none = (
        reverseDo: [| :each. :i | (is: each EqualTo: element) ifTrue: [^ i]].
        none value).

    copyFrom: start UpTo: end = (copyContaining: (asVector copyFrom: start UpTo: end)).
    copyFrom: start = (copyFrom: start UpTo: size).
    copyFrom: start Size: count = (copyFrom: start UpTo: start + count).
    copyAtMost: count = (copyFrom: 0 UpTo: (size min: count)).
    copyWithoutFirst = (isEmpty ifTrue: [failAsEmpty: 'copyWithoutFirst'] False: [copyFrom: 1]).
    copyWithoutLast = (isEmpty ifTrue: [failAsEmpty: 'copyWithoutLast'] False: [copyAtMost: size - 1]).
    copyAddFirst: element = (copyContaining: (lobby vector copySize: 1 FillingWith: element), self).
    copyAddLast: element = (copySize: size + 1 FillingWith: element).
    copySize: count = (copySize: count FillingWith: nil).
    copySize: count FillingWith: filler = (copyContaining: (asVector copySize: count FillingWith: filler)).
    copyReversed = (copyContaining: values reverse).

    isPrefixOf: other = ((size <= other size) && [self = (other copyFrom: 0 UpTo: size)]).
    isSuffixOf: other = ((size <= other size) && [self = (other copyFrom: other size - size)]).

    copyWithoutPrefix: prefix = (copyFrom: ((prefix isPrefixOf: self) ifTrue: [prefix size] False: [0])).
    copyWithoutSuffix: suffix = (copyAtMost: size - ((suffix isSuffixOf: self) ifTrue: [suffix size] False: [0])).

    "Dictionary order: the first difference decides, and a prefix comes first."
    < other = (
        with: other Do: [| :mine. :theirs | mine = theirs ifFalse: [^ mine < theirs]].
        size < other size).

    { 'Category: private'
        failAsAbsentKey: i = (
            i isInteger ifFalse: [
                'primitiveFailed' _Raise: 'an index is an integer, not ', (shortLabelOf: i)].
            'primitiveFailed' _Raise: 'index ', (shortLabelOf: i), ' is outside the ',
                collectionName, ' of size ', size printString).
    }
|) |)

traits _AddSlots: (| mutableIndexable = (|
    parent* = traits indexable.

    at: i Put: element IfAbsent: none = (
        _Indivisible.
        (includesKey: i) ifTrue: [at: i Put: element] False: [none value]).

    atAllPut: element = (0 upTo: size Do: [| :i | at: i Put: element]. self).
    fillWith: element = (atAllPut: element).
    mapBy: block = (0 upTo: size Do: [| :i | at: i Put: (block value: (at: i) With: i)]. self).

    swap: i With: j = (| held |
        _Indivisible.
        held: at: i.
        at: i Put: (at: j).
        at: j Put: held).

    reverse = (0 upTo: size / 2 Do: [| :i | swap: i With: size - 1 - i]. self).
|) |)
