"Ways to walk and to summarise any collection, built on its `do:`."

traits collection _AddSlots: (|
    do: body SeparatedBy: between = (
        doFirst: body MiddleLast: [| :each. :key | between value. body value: each With: key]).

    "An only element goes to the first block that is meant for an end."
    doFirst: head Middle: middle Last: tail IfEmpty: none = (| end. position <- 0 |
        isEmpty ifTrue: [^ none value].
        end: size - 1.
        do: [| :each. :key. body |
            body: position = 0 ifTrue: [head] False: [position = end ifTrue: [tail] False: [middle]].
            body value: each With: key.
            position: position + 1].
        self).

    doFirst: head MiddleLast: rest IfEmpty: none = (doFirst: head Middle: rest Last: rest IfEmpty: none).
    doFirstLast: ends Middle: middle IfEmpty: none = (doFirst: ends Middle: middle Last: ends IfEmpty: none).

    doFirstMiddle: rest Last: tail IfEmpty: none = (
        doFirst: (size = 1 ifTrue: [tail] False: [rest]) Middle: rest Last: tail IfEmpty: none).

    doFirst: head Middle: middle Last: tail = (doFirst: head Middle: middle Last: tail IfEmpty: [self]).
    doFirst: head MiddleLast: rest = (doFirst: head MiddleLast: rest IfEmpty: [self]).
    doFirstLast: ends Middle: middle = (doFirstLast: ends Middle: middle IfEmpty: [self]).
    doFirstMiddle: rest Last: tail = (doFirstMiddle: rest Last: tail IfEmpty: [self]).

    reverseDo: body = (| allKeys |
        allKeys: vectorMappedBy: [| :each. :key | key].
        asVector reverseDo: [| :each. :i | body value: each With: (allKeys at: i)].
        self).

    "Stops at the end of the shorter collection."
    with: other Do: body = (| theirs. i <- 0 |
        theirs: elementsOf: other.
        do: [| :each. :key |
            i = theirs size ifTrue: [^ self].
            body value: each With: (theirs at: i) With: key With: i.
            i: i + 1].
        self).

    reduceWith: combine = (reduceWith: combine IfEmpty: [failAsEmpty: 'reduceWith:']).

    reduceWith: combine IfEmpty: none = (| result. started <- false |
        do: [| :each |
            result: started ifTrue: [combine value: result With: each] False: [each].
            started: true].
        started ifTrue: [result] False: [none value]).

    reduceWith: combine IfSingleton: only IfEmpty: none = (
        size = 1 ifTrue: [only value: first] False: [reduceWith: combine IfEmpty: none]).

    inject: initial Into: combine = (| result |
        result: initial.
        do: [| :each | result: combine value: result With: each].
        result).

    sum = (reduceWith: [| :a. :b | a + b] IfEmpty: 0).
    sum: block = ((vectorMappedBy: block) sum).
    product = (reduceWith: [| :a. :b | a * b] IfEmpty: 1).
    min = (reduceWith: [| :a. :b | a min: b] IfEmpty: [failAsEmpty: 'min']).
    max = (reduceWith: [| :a. :b | a max: b] IfEmpty: [failAsEmpty: 'max']).

    minBy: block = (bestBy: block Order: ascendingOrder IfEmpty: [failAsEmpty: 'minBy:']).
    maxBy: block = (bestBy: block Order: [| :a. :b | b < a] IfEmpty: [failAsEmpty: 'maxBy:']).

    "The mean of integers is rounded to an integer, and that of decimals to their places."
    mean = (| total |
        isEmpty ifTrue: [^ failAsEmpty: 'mean'].
        total: sum.
        total _IsDecimal ifTrue: [^ total divideBy: size Places: total places].
        total isInteger ifTrue: [total /~ size] False: [total / size]).

    median = (| sorted. middle |
        isEmpty ifTrue: [^ failAsEmpty: 'median'].
        sorted: asVector copySort.
        middle: sorted at: size / 2.
        size odd ifTrue: [middle] False: [((sorted at: (size / 2) - 1) + middle) /= 2]).

    "Between two elements it interpolates, so `percentile: 50` is the median."
    percentile: percent = (| sorted. scaled. below. low |
        percent isNumber && [percent between: 0 And: 100] ifFalse: [
            ^ error: 'percentile: needs a number from 0 to 100, not ', (shortLabelOf: percent)].
        sorted: asVector copySort.
        sorted isEmpty ifTrue: [^ failAsEmpty: 'percentile:'].
        scaled: percent * (sorted size - 1).
        below: scaled /- 100.
        low: sorted at: below.
        scaled = (below * 100) ifTrue: [^ low].
        low + ((((sorted at: below + 1) - low) * (scaled - (below * 100))) /= 100)).

    "Of a sample, so it divides by one less than the size."
    standardDeviation = (| elements. centre |
        elements: asVector.
        elements size < 2 ifTrue: [^ error: 'standardDeviation needs two elements or more'].
        centre: elements sum asFloat / elements size.
        ((elements sum: [| :each | (each asFloat - centre) square]) / (elements size - 1)) squareRoot).

    { 'Category: private'
        "Of elements whose measures are equal, the first."
        bestBy: block Order: order IfEmpty: none = (| best. bestMeasure. started <- false |
            do: [| :each. :key. measure |
                measure: block value: each With: key.
                started not || [order element: measure Precedes: bestMeasure] ifTrue: [
                    best: each.
                    bestMeasure: measure.
                    started: true]].
            started ifTrue: [best] False: [none value]).
    }
|)
