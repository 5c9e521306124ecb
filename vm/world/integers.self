"Integers, which grow without bound. Bit operations treat them as two's complement of any width."

traits _AddSlots: (| integer = (|
    parent* = traits number.
    isInteger = true.
    hash = (self).

    even = ((self % 2) = 0).
    odd = ((self % 2) != 0).

    /= n = ((self % n) = 0 ifTrue: [self / n] False: [asFloat / n]).

    /- n = (| rest |
        n isInteger ifFalse: [^ resend./- n].
        rest: self % n.
        (rest != 0) && [(rest < 0) != (n < 0)] ifTrue: [(self / n) - 1] False: [self / n]).

    power: exponent = (
        exponent isInteger && [exponent >= 0]
            ifTrue: [_IntegerPower: exponent]
             False: [_FloatPower: exponent]).

    gcd: n = (| a. b. rest |
        a: self.
        b: n.
        [b = 0] whileFalse: [rest: a % b. a: b. b: rest].
        a absoluteValue).

    lcm: n = (n = 0 ifTrue: [0] False: [((self / (gcd: n)) * n) absoluteValue]).

    factorial = (| product <- 1 |
        self < 0 ifTrue: [^ error: 'a negative number has no factorial: ', printString].
        2 to: self Do: [| :i | product: product * i].
        product).

    fibonacci = (| this <- 0. next <- 1 |
        self < 0 ifTrue: [^ error: 'a negative number has no Fibonacci number: ', printString].
        do: [next: this + next. this: next - this].
        this).

    && n = (_BitAnd: n).
    || n = (_BitOr: n).
    ^^ n = (_BitXor: n).
    complement = (-1 - self).
    << count = (_ShiftLeft: count).
    <+ count = (_ShiftLeft: count).
    >> count = (_ShiftRight: count).
    +> count = (_ShiftRight: count).

    do: body = (0 upTo: self Do: [| :i | body value: i With: i]).

    asCharacter = (_AsCharacter).
    asSmallInteger = (self).
    printStringBase: base = (_PrintStringBase: base).
    hexPrintString = (_PrintStringBase: 16).

    printStringPadWith0ToSize: width = (
        self < 0 ifTrue: [^ '-', (negate printStringPadWith0ToSize: width - 1)].
        printString padOnLeft: width With: '0').
|) |)

traits smallInt _AddSlots: (| parent* = traits integer |)
traits bigInt _AddSlots: (| parent* = traits integer |)
