"`storeString`: source that evaluates to an equal object."

defaultBehavior _AddSlots: (|
    storeString = (storeStringIfFail: [| :reason | error: reason]).
    storeStringIfFail: none = (none value: (shortLabelOf: self), ' has no storeString').
|)

nil _AddSlots: (| storeStringIfFail: none = ('nil') |)
traits boolean _AddSlots: (| storeStringIfFail: none = (printString) |)
traits integer _AddSlots: (| storeStringIfFail: none = (printString) |)

traits float _AddSlots: (|
    storeStringIfFail: none = (
        isNaN ifTrue: [^ 'infinity - infinity'].
        isFinite ifTrue: [printString] False: [self > 0 ifTrue: ['infinity'] False: ['infinity negate']]).
|)

traits string _AddSlots: (|
    storeStringIfFail: none = ('\'', (vectorMappedBy: [| :each | each escapedForSource]) asString, '\'').

    { 'Category: private'
        escapedForSource = (
            '\\\'\n\r\t' findSubstring: self IfPresent: [| :i | ^ '\\', ('\\\'nrt' at: i)] IfAbsent: nil.
            (asByte < 16r20) || [asByte = 16r7f]
                ifTrue: ['\\x', (asByte hexPrintString padOnLeft: 2 With: '0')]
                 False: [self]).
    }
|)

traits point _AddSlots: (|
    storeStringIfFail: none = (| leave |
        leave: [| :reason | ^ none value: reason].
        (operandFor: x IfFail: leave), ' @ ', (operandFor: y IfFail: leave)).
|)

traits rectangle _AddSlots: (|
    storeStringIfFail: none = (| leave |
        leave: [| :reason | ^ none value: reason].
        (operandFor: origin IfFail: leave), ' # ', (operandFor: corner IfFail: leave)).
|)

traits time _AddSlots: (|
    storeStringIfFail: none = (
        printString storeString, (zone = 'UTC' ifTrue: [' asTime'] False: [' asTimeInZone: ', zone storeString])).
|)

traits pair _AddSlots: (| { 'Category: private'
    operandFor: object IfFail: leave = (lobby vector operandFor: object IfFail: leave).
} |)

traits collection _AddSlots: (|
    storeStringIfFail: none = (| leave. elements |
        leave: [| :reason | ^ none value: reason].
        hasStoreString ifFalse: [^ resend.storeStringIfFail: none].
        isEmpty ifTrue: [^ collectionName, ' copyRemoveAll'].
        elements: (vectorMappedBy: [| :each | operandFor: each IfFail: leave]) joinUsing: ' & '.
        collectionName, ' copyContaining: ', (size = 1 ifTrue: ['collector & ', elements] False: [elements])).

    { 'Category: private'
        "Whether its elements, and the prototype of its name, say all about it."
        hasStoreString = false.

        operandFor: object IfFail: leave = (| source |
            (object _Understands: 'storeStringIfFail:') ifFalse: [^ leave value: object _Name, ' has no storeString'].
            source: object storeStringIfFail: leave.
            object isString not && [source includesSubstring: ' '] ifTrue: ['(', source, ')'] False: [source]).
    }
|)

traits dictionary _AddSlots: (|
    storeStringIfFail: none = (| leave. pieces |
        leave: [| :reason | ^ none value: reason].
        isEmpty ifTrue: [^ collectionName, ' copyRemoveAll'].
        pieces: lobby sequence copyRemoveAll.
        do: [| :each. :key |
            pieces add: 'd at: ', (operandFor: key IfFail: leave), ' Put: ', (operandFor: each IfFail: leave)].
        '[| :d | ', (pieces joinUsing: '. '), '] value: ', collectionName, ' copyRemoveAll').
|)

traits vectorish _AddSlots: (| { 'Category: private' hasStoreString = true } |)
traits sequence _AddSlots: (| { 'Category: private' hasStoreString = true } |)
traits list _AddSlots: (| { 'Category: private' hasStoreString = true } |)
traits set _AddSlots: (| { 'Category: private' hasStoreString = true } |)
traits tree _AddSlots: (| { 'Category: private' hasStoreString = (keysAreElements) } |)
traits sortedSequence _AddSlots: (| { 'Category: private' hasStoreString = (order _Eq: ascendingOrder) } |)
