"Strings, which are indexed by character. A character is a string of size one. Literals are
 canonical and cannot change; every string that is computed can."

traits _AddSlots: (| string = (|
    parent* = traits vectorish.
    collectionName = 'string'.
    isString = true.

    = other = (_StringEQ: other).
    < other = (_StringLT: other IfFail: [failAsIncomparable: other]).
    hash = (_StringHash).

    canonicalize = (_Canonical).
    copyMutable = (_MutableCopy).
    copyContaining: other = ((elementsOf: other) asString).

    , other = (
        _Join: other IfFail: [
            (other _Understands: 'asVector') ifFalse: [
                error: 'cannot join ', (shortLabelOf: other), ' to a string: send it printString first'].
            copyAddAll: other]).

    byteAt: i = (_ByteAt: i).
    at: i PutByte: code = (_ByteAt: i Put: code).
    asByte = (_ByteAt: 0).
    asByteVector = (_Utf8Bytes).
    asString = (self).

    asInteger = (asIntegerIfFail: [error: (shortLabelOf: self), ' is not an integer']).
    asIntegerIfFail: none = (asIntegerBase: 10 IfFail: none).
    asIntegerBase: base IfFail: none = (_ParseIntegerBase: base IfFail: [none value: 'not an integer']).
    hexAsInteger = (asIntegerBase: 16 IfFail: [error: (shortLabelOf: self), ' is not a hexadecimal integer']).
    asFloat = (asFloatIfFail: [error: (shortLabelOf: self), ' is not a number']).
    asFloatIfFail: none = (_ParseFloatIfFail: [none value: 'not a number']).
    asNumber = (asIntegerIfFail: [asFloat]).

    "These judge the first character, and an empty string passes none."
    isLetter = (nonEmpty && [_IsLetter]).
    isDigit = (nonEmpty && [_IsDigit]).
    isWhiteSpace = (nonEmpty && [_IsSpace]).
    isAlphaNumeric = (isLetter || [isDigit]).
    isPunctuation = (nonEmpty && [asByte between: 33 And: 126] && [isAlphaNumeric not]).
    isVowel = (nonEmpty && ['aeiouAEIOU' includes: first]).
    isCapital = (nonEmpty && [first != first _Lowercase]).
    isUppercase = (isCapital).
    isLowercase = (nonEmpty && [first != first _Uppercase]).
    isUpperCase = (isUppercase).
    isLowerCase = (isLowercase).

    capitalize = ((copyAtMost: 1) _Uppercase, (copyFrom: (size min: 1))).
    uncapitalize = ((copyAtMost: 1) _Lowercase, (copyFrom: (size min: 1))).
    capitalizeAll = (_Uppercase).
    uncapitalizeAll = (_Lowercase).
    asUppercase = (_Uppercase).
    asLowercase = (_Lowercase).

    padOnLeft: width = (padOnLeft: width With: ' ').
    padOnRight: width = (padOnRight: width With: ' ').
    padOnLeft: width With: filler = (('' copySize: ((width - size) max: 0) FillingWith: filler), self).
    padOnRight: width With: filler = (copySize: (width max: size) FillingWith: filler).

    copyAtMostWithEllipsis: limit = (
        size <= limit ifTrue: [^ self].
        (copyAtMost: ((limit - 3) max: 0)), ('...' copyAtMost: (limit max: 0))).

    print = (_StringPrintIfFail: [resend.print]. self).
    printLine = ((_Join: '\n' IfFail: [^ resend.printLine]) _StringPrint. self).
    printString = (('\'' _Join: self IfFail: [^ _Name]), '\'').

    printStringSize: limit Depth: depth = (
        _Kind = 'string' ifTrue: [(copyAtMostWithEllipsis: limit - 2) printString] False: [_Name]).

    { 'Category: private'
        defaultElement = ' '.
        equalityFamily = 'string'.

        failAsIncomparable: other = (
            'primitiveFailed' _Raise:
                'both sides must be strings: ', (shortLabelOf: self), ' < ', (shortLabelOf: other)).
    }
|) |)

traits _AddSlots: (| immutableString = (|
    parent* = traits string.
    reverse = (copyMutable reverse).
|) |)

traits mutableString _AddSlots: (| parent* = traits string |)
traits canonicalString _AddSlots: (| parent* = traits immutableString |)
