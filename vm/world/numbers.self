"What all numbers share. The compiler inlines arithmetic, comparisons and the counting
 loops for as long as they keep these definitions."

traits _AddSlots: (| number = (|
    parent* = traits orderedOddball.
    isNumber = true.

    + n = (_NumberAdd: n IfFail: [| :why | retry: '+' With: n After: why]).
    - n = (_NumberSub: n IfFail: [| :why | retry: '-' With: n After: why]).
    * n = (_NumberMul: n IfFail: [| :why | retry: '*' With: n After: why]).
    / n = (_NumberDiv: n IfFail: [| :why | retry: '/' With: n After: why]).
    % n = (_NumberMod: n IfFail: [| :why | retry: '%' With: n After: why]).

    = n = (_NumberEQ: n IfFail: [false]).
    != n = (_NumberNE: n IfFail: [true]).
    < n = (_NumberLT: n IfFail: [| :why | retry: '<' With: n After: why]).
    <= n = (_NumberLE: n IfFail: [| :why | retry: '<=' With: n After: why]).
    > n = (_NumberGT: n IfFail: [| :why | retry: '>' With: n After: why]).
    >= n = (_NumberGE: n IfFail: [| :why | retry: '>=' With: n After: why]).

    "Division that is exact, rounds down, rounds up, and rounds to the nearest with halves up."
    /= n = (_DivideBig: n IfFail: [asFloat / n]).
    /- n = (_DivideDown: n IfFail: [| :why | (quotientBy: n After: why) floor asInteger]).
    /+ n = ((negate /- n) negate).
    /~ n = (_DivideToNearest: n IfFail: [| :why | ((quotientBy: n After: why) + 0.5) floor asInteger]).

    "The remainder that is never negative."
    %+ n = (| rest | rest: self % n. rest < 0 ifTrue: [rest + n absoluteValue] False: [rest]).

    negate = (_NumberNegate).
    absoluteValue = (self < 0 ifTrue: [_NumberNegate] False: [self]).
    abs = (absoluteValue).
    sign = (compare: 0 IfLess: -1 Equal: 0 Greater: 1).
    inverse = (1.0 / self).
    double = (self * 2).
    quadruple = (self * 4).
    half = (self / 2).
    quarter = (self / 4).
    square = (self * self).
    cube = (self * self * self).
    succ = (self + 1).
    successor = (self + 1).
    pred = (self - 1).
    predecessor = (self - 1).
    mean: n = ((self & n) mean).

    floor = (_Floor).
    ceil = (_Ceil).
    truncate = (_Truncate).
    round = (_Round).
    roundTo: step = (multiple: self /~ step Of: step).
    roundUpTo: step = (multiple: self /+ step Of: step).
    roundDownTo: step = (multiple: self /- step Of: step).
    asFloat = (_AsFloat).
    asInteger = (_AsInteger).

    squareRoot = (_SquareRoot).
    power: exponent = (_FloatPower: exponent).
    exp = (_Exp).
    ln = (_NaturalLog).
    naturalLog = (_NaturalLog).
    sin = (_Sin).
    cos = (_Cos).
    tan = (_Tan).
    arcSin = (_ArcSin).
    arcCos = (_ArcCos).
    arcTan = (_ArcTan).
    arcTan: x = (_ArcTan: x).
    degreesToRadians = ((self * pi) / 180).
    radiansToDegrees = ((self * 180) / pi).

    "The logarithm of n to the receiver's base, rounded down. It multiplies, so that powers of the
     base come out exactly."
    log: n = (| count <- 0. reached <- 1 |
        (self > 1) && [n > 0] && [n < infinity] ifFalse: [
            ^ error: 'log: needs a base above 1 and a finite, positive argument, not ',
                printString, ' and ', n printString].
        n < 1 ifTrue: [^ (n ln / ln) floor asInteger].
        [reached: reached * self. reached <= n] whileTrue: [count: count + 1].
        count).

    to: end Do: body = (| i |
        i: self.
        [i <= end] whileTrue: [body value: i With: i. i: i + 1]).

    upTo: end Do: body = (| i |
        i: self.
        [i < end] whileTrue: [body value: i With: i. i: i + 1]).

    downTo: end Do: body = (| i |
        i: self.
        [i >= end] whileTrue: [body value: i With: i. i: i - 1]).

    to: end By: step Do: body = (| i. rising |
        i: self.
        rising: risesBy: step.
        [rising ifTrue: [i <= end] False: [i >= end]] whileTrue: [body value: i With: i. i: i + step]).

    upTo: end By: step Do: body = (| i. rising |
        i: self.
        rising: risesBy: step.
        [rising ifTrue: [i < end] False: [i > end]] whileTrue: [body value: i With: i. i: i + step]).

    downTo: end By: step Do: body = (to: end By: step negate Do: body).
    to: end ByPositive: step Do: body = (to: end By: step Do: body).
    to: end ByNegative: step Do: body = (to: end By: step Do: body).

    printString = (_NumberPrintStringIfFail: [_Name]).
    printStringPrecision: digits = (_PrintStringPrecision: digits).
    "Adding 0 takes the sign off a zero."
    printStringWithCommas = (withCommas: (self + 0) printString).
    printStringWithCommasPrecision: digits = (withCommas: (printStringPrecision: digits)).

    { 'Category: private'
        withCommas: text = (| start. end. pieces |
            start: (text first = '-') asInteger.
            end: start.
            [(end < text size) && [(text at: end) isDigit]] whileTrue: [end: end + 1].
            pieces: lobby sequence copyRemoveAll add: (text copyFrom: end).
            [end > (start + 3)] whileTrue: [pieces addFirst: ',', (text copyFrom: end - 3 UpTo: end). end: end - 3].
            (text copyAtMost: end), pieces asString).

        multiple: count Of: step = (count _TimesFloat: step IfFail: [count * step]).

        "For operands that are no finite numbers."
        quotientBy: n After: why = (
            ('badTypeError' isPrefixOf: why) && [_IsDecimal not] ifTrue: [asFloat / n] False: [retry: '/' With: n After: why]).

        risesBy: step = (
            step = 0 ifTrue: [error: 'a loop with a step of 0 would never end'].
            step > 0).

        "An operand that answers `coerceNumber:` turns the receiver into one of its own kind."
        retry: operator With: operand After: why = (| cause |
            (operand _Understands: 'coerceNumber:') ifTrue: [
                ^ (operand coerceNumber: self) _Perform: operator With: operand].
            cause: why.
            ('badTypeError' isPrefixOf: why) ifTrue: [
                cause: (operand _IsDecimal || [_IsDecimal && [operand _Kind = 'float']]
                    ifTrue: ['a decimal does not mix with a float']
                     False: ['both sides must be numbers'])].
            ('inexactError' isPrefixOf: why) ifTrue: [cause: 'the quotient is no exact decimal, and needs divideBy:Places: to round it'].
            ('divisionByZeroError' isPrefixOf: why) ifTrue: [cause: 'division by zero'].
            'primitiveFailed' _Raise:
                cause, ': ', (shortLabelOf: self), ' ', operator, ' ', (shortLabelOf: operand)).
    }
|) |)

traits float _AddSlots: (|
    parent* = traits number.
    isNaN = (self != self).
    isFinite = ((self - self) = 0).

    "A whole float equals an integer, so it must hash like one."
    hash = (isFinite && [self = floor] ifTrue: [asInteger] False: [_NumberHash]).
|)

globals _AddSlots: (|
    infinity = 1.0 _NumberDiv: 0.0.
    pi = 3.141592653589793.
|)
