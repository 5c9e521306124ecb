"Collections of a fixed size whose elements the VM holds: vectors, byte vectors and strings."

traits _AddSlots: (| vectorish = (|
    parent* = traits mutableIndexable.

    size = (_Size).
    isEmpty = (_Size = 0).
    at: i = (_At: i).
    at: i IfAbsent: none = (_At: i IfFail: [none value]).
    at: i Put: element = (_At: i Put: element).
    atAllPut: element = (_Fill: element From: 0 UpTo: _Size. self).
    add: element WithKey: i = (_At: i Put: element).

    add: element = (failAsFixed).
    remove: element IfAbsent: none = (failAsFixed).
    removeFirstIfAbsent: none = (failAsFixed).
    removeLastIfAbsent: none = (failAsFixed).
    removeAll = (failAsFixed).

    copyFrom: start UpTo: end = (_CopyFrom: start UpTo: end).
    copySize: count = (_CloneSize: count Filler: defaultElement).
    copySize: count FillingWith: filler = (_CloneSize: count Filler: filler).
    copyRemoveAll = (_CopyFrom: 0 UpTo: 0).
    , other = (_Join: other IfFail: [copyAddAll: other]).
    copyAddAll: other = (_Join: (copyContaining: other)).

    copyContaining: other = (| source. result |
        source: elementsOf: other.
        result: copySize: source size.
        source do: [| :each. :i | result _At: i Put: each].
        result).

    { 'Category: private'
        defaultElement = nil.
        failAsFixed = (error: 'a ', collectionName, ' cannot change its size, but a sequence can').

        refillWith: contents Replacing: old = (
            contents size = size ifFalse: [^ failAsFixed].
            contents do: [| :each. :i | _At: i Put: each].
            self).

        vectorMappedBy: block = (| results |
            results: lobby vector _CloneSize: _Size Filler: nil.
            0 upTo: _Size Do: [| :i | results _At: i Put: (block value: (_At: i) With: i)].
            results).
    }
|) |)

traits vector _AddSlots: (|
    parent* = traits vectorish.
    collectionName = 'vector'.
    asVector = (self).
    do: body = (0 upTo: _Size Do: [| :i | body value: (_At: i) With: i]. self).

    inject: initial Into: combine = (| result |
        result: initial.
        self do: [| :each | result: combine value: result With: each].
        result).

    { 'Category: private'
        refillWith: contents Replacing: old = (
            contents _Size = _Size ifFalse: [^ failAsFixed].
            contents _CopyInto: self At: 0 From: 0 Count: _Size.
            self).
    }
|)

traits byteVector _AddSlots: (|
    parent* = traits vectorish.
    collectionName = 'byteVector'.
    asByteVector = (self).
    byteAt: i = (_ByteAt: i).
    at: i PutByte: byte = (_ByteAt: i Put: byte).

    "Bytes that are not UTF-8 are read as Latin-1."
    asString = (_Utf8StringIfFail: [(vectorMappedBy: [| :byte | byte asCharacter]) asString]).

    { 'Category: private'
        defaultElement = 0.
    }
|)
