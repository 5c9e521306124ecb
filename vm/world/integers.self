"Integers, which grow without bound. Bit operations treat them as two's complement of any width."

traits _AddSlots: (| integer = (|
    parent* = traits number.
    isInteger = true.
    hash = (self).

    even = ((self % 2) = 0).
    odd = ((self % 2) != 0).

    /= n = (n _IsDecimal || [n isInteger && [(self % n) = 0]] ifTrue: [self / n] False: [resend./= n]).

    /- n = (| rest |
        n isInteger ifFalse: [^ resend./- n].
        rest: self % n.
        (rest != 0) && [(rest < 0) != (n < 0)] ifTrue: [(self / n) - 1] False: [self / n]).

    power: exponent = (
        exponent isInteger && [exponent >= 0]
            ifTrue: [_IntegerPower: exponent]
             False: [_FloatPower: exponent]).

    "From 0 up to the modulus, without it."
    power: exponent Mod: modulus = (| result. base. rest |
        exponent isInteger && [exponent >= 0] && [modulus isInteger] && [modulus > 0] ifFalse: [
            ^ error: 'power:Mod: needs an integer from 0 and a positive integer, not ',
                (shortLabelOf: exponent), ' and ', (shortLabelOf: modulus)].
        result: 1 % modulus.
        base: ((self % modulus) + modulus) % modulus.
        rest: exponent.
        [rest > 0] whileTrue: [
            rest odd ifTrue: [result: (result * base) % modulus].
            base: (base * base) % modulus.
            rest: rest / 2].
        result).

    "The test of Miller and Rabin. With these bases it is certain below 3e24."
    isPrime = (| bases |
        self < 2 ifTrue: [^ false].
        bases: (2 & 3 & 5 & 7 & 11 & 13 & 17 & 19 & 23 & 29 & 31 & 37 & 41) asVector.
        bases do: [| :base | (self % base) = 0 ifTrue: [^ self = base]].
        (self < 1849) || [bases allSatisfy: [| :base | seemsPrimeTo: base]]).

    nextPrime = (| n |
        n: self + 1 max: 2.
        [n isPrime] whileFalse: [n: n + 1].
        n).

    "The primes whose product it is, smallest first."
    factors = (| found. rest. divisor <- 2 |
        self < 1 ifTrue: [^ error: 'only a positive integer has prime factors, not ', printString].
        found: lobby sequence copyRemoveAll.
        rest: self.
        [rest > 1] whileTrue: [
            rest isPrime
                ifTrue: [divisor: rest]
                 False: [[(rest % divisor) = 0] whileFalse: [divisor: divisor + 1]].
            found add: divisor.
            rest: rest / divisor].
        found).

    sumTo: end = (sumFrom: self To: end).

    sumFrom: start To: end = (| count |
        count: ((end - start) /- 1) + 1 max: 0.
        (count * start) + ((count * (count - 1)) / 2)).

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
    reverseDo: body = (self - 1 downTo: 0 Do: [| :i | body value: i With: i]).

    asCharacter = (_AsCharacter).
    asSmallInteger = (self).
    printStringBase: base = (_PrintStringBase: base).
    hexPrintString = (_PrintStringBase: 16).

    printStringPadWith0ToSize: width = (
        self < 0 ifTrue: [^ '-', (negate printStringPadWith0ToSize: width - 1)].
        printString padOnLeft: width With: '0').

    { 'Category: private'
        seemsPrimeTo: base = (| rest. twos <- 0. x |
            rest: self - 1.
            [rest even] whileTrue: [rest: rest / 2. twos: twos + 1].
            x: base power: rest Mod: self.
            x = 1 ifTrue: [^ true].
            twos do: [x = (self - 1) ifTrue: [^ true]. x: (x * x) % self].
            false).
    }
|) |)

traits smallInt _AddSlots: (| parent* = traits integer |)
traits bigInt _AddSlots: (| parent* = traits integer |)
