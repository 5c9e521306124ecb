"Exact decimals, for money. They keep their places, mix with integers, and refuse floats."

traits decimal _AddSlots: (|
    parent* = traits number.
    places = (_Places).

    "A whole decimal equals an integer, so it must hash like one."
    hash = (_EqualIntegerIfFail: [_NumberHash]).

    /= n = (self / n).
    inverse = (1 / self).

    floor = ((self /- 1) _AsDecimal).
    ceil = ((self /+ 1) _AsDecimal).
    truncate = (self < 0 ifTrue: [ceil] False: [floor]).
    round = (_DivideBy: 1 Places: 0).
    asInteger = (self /~ 1).

    power: exponent = (| half |
        exponent isInteger ifFalse: [
            ^ error: 'the power of a decimal must be an integer, not ', (shortLabelOf: exponent), ': send it asFloat first'].
        exponent < 0 ifTrue: [^ 1 / (power: exponent negate)].
        exponent = 0 ifTrue: [^ 1 _AsDecimal].
        half: power: exponent / 2.
        exponent odd ifTrue: [half * half * self] False: [half * half]).

    printStringPrecision: digits = ((_DivideBy: 1 Places: digits) printString).
    storeStringIfFail: none = ('\'', printString, '\' asDecimal').
|)

traits number _AddSlots: (| decimalBehavior* = (|
    asDecimal = (
        _AsDecimalIfFail: [
            error: 'the float ', printString, ' is not exact: make a decimal from text, as in \'', printString, '\' asDecimal']).

    divideBy: n Places: places = (
        places isInteger && [places >= 0] ifFalse: [
            ^ error: 'divideBy:Places: needs a number of places from 0, not ', (shortLabelOf: places)].
        _DivideBy: n Places: (places min: maxSmallInt) IfFail: [| :why |
            n isNumber && ['badTypeError' isPrefixOf: why] ifTrue: [
                ^ 'primitiveFailed' _Raise:
                    'divideBy:Places: takes decimals and integers, and no float: ', printString, ' / ', n printString].
            retry: '/' With: n After: why]).
|) |)

traits string _AddSlots: (| decimalBehavior* = (|
    asDecimal = (asDecimalIfFail: [error: (shortLabelOf: self), ' is not a decimal, such as -1234.50']).
    asDecimalIfFail: none = (_ParseDecimalIfFail: [none value: 'not a decimal']).
    parseJsonExactly = (parseJsonExactlyIfFail: [| :reason | error: reason]).
    parseJsonExactlyIfFail: failed = (readJsonExactly: true IfFail: failed).
|) |)
