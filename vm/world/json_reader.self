"`parseJson`: strict JSON (RFC 8259) as dictionaries, vectors, strings, numbers, booleans and nil."

traits _AddSlots: (| { 'Category: private'
    jsonReader = (|
        parent* = traits clonable.
        maxDepth = 512.
        text.
        position <- 0.
        depth <- 0.
        "A block that is given the reason, and does not return."
        escape.

        read: source IfFail: failed = (| result |
            text: source.
            escape: [| :reason | ^ failed value: reason].
            result: readValue.
            skipSpace.
            position < text size ifTrue: [expected: 'the end of the text'].
            result).

        "The next character, or the empty string at the end."
        peek = (position < text _Size ifTrue: [text _At: position] False: ['']).
        peekCode = (position < text _Size ifTrue: [text _ByteAt: position] False: [-1]).
        skip = (position: position + 1).
        accept: character = (peek = character ifTrue: [skip. true] False: [false]).
        acceptToken: character = (skipSpace. accept: character).

        skipSpace = (| code |
            [code: peekCode. (code = 32) || [code = 10] || [code = 13] || [code = 9]] whileTrue: [skip]).

        readValue = (| next |
            skipSpace.
            next: peek.
            next = '"' ifTrue: [^ readString].
            next = '{' ifTrue: [^ readObject].
            next = '[' ifTrue: [^ readArray].
            next = 't' ifTrue: [^ readWord: 'true' As: true].
            next = 'f' ifTrue: [^ readWord: 'false' As: false].
            next = 'n' ifTrue: [^ readWord: 'null' As: nil].
            (next = '-') || [atDigit] ifTrue: [readNumber] False: [expected: 'a value']).

        readWord: word As: meaning = (
            word do: [| :each | (accept: each) ifFalse: [expected: word]].
            meaning).

        readArray = (| elements |
            elements: sequence copyRemoveAll.
            readItemsUntil: ']' With: [elements add: readValue].
            elements asVector).

        readObject = (| members |
            members: dictionary copyRemoveAll.
            readItemsUntil: '}' With: [| name |
                skipSpace.
                peek = '"' ifFalse: [expected: 'a name in double quotes'].
                name: readString.
                (acceptToken: ':') ifFalse: [expected: '\':\''].
                members at: name Put: readValue].
            members).

        readItemsUntil: closer With: readItem = (
            depth = maxDepth ifTrue: [fail: 'it nests deeper than ', maxDepth printString, ' levels'].
            skip.
            (acceptToken: closer) ifTrue: [^ self].
            depth: depth + 1.
            [readItem value. acceptToken: ','] whileTrue.
            (accept: closer) ifFalse: [expected: '\',\' or ', closer printString].
            depth: depth - 1).

        atDigit = (| code | code: peekCode. (code >= 48) && [code <= 57]).

        skipDigits = (
            atDigit ifFalse: [expected: 'a digit'].
            [skip. atDigit] whileTrue).

        readNumber = (| start. wholeEnd. number |
            start: position.
            accept: '-'.
            (accept: '0') ifFalse: [skipDigits].
            wholeEnd: position.
            (accept: '.') ifTrue: [skipDigits].
            (accept: 'e') || [accept: 'E'] ifTrue: [(accept: '+') || [accept: '-']. skipDigits].
            position = wholeEnd ifTrue: [^ (text copyFrom: start UpTo: position) asInteger].
            number: (text copyFrom: start UpTo: position) asFloatIfFail: infinity.
            number isFinite ifFalse: [position: start. fail: 'the number is too large for a float'].
            number).

        readString = (| run. pieces |
            skip.
            run: readPlainRun.
            (accept: '"') ifTrue: [^ run].
            pieces: sequence copyRemoveAll add: run.
            [accept: '\\'] whileTrue: [pieces add: readEscape. pieces add: readPlainRun].
            (accept: '"') ifFalse: [expected: 'the closing \'"\''].
            pieces asString).

        "Stops at a quote, a backslash, a control character or the end."
        readPlainRun = (| start. code |
            start: position.
            [code: peekCode. (code >= 16r20) && [code != 16r22] && [code != 16r5c]]
                whileTrue: [position: position + 1].
            text _CopyFrom: start UpTo: position).

        readEscape = (| i |
            (accept: 'u') ifTrue: [^ readCodePoint asCharacter].
            i: '"\\/bfnrt' keyOf: peek IfAbsent: [expected: 'an escape'].
            skip.
            '"\\/\b\f\n\r\t' at: i).

        "A character beyond 16 bits comes as two surrogates, the high one first."
        readCodePoint = (| high. low |
            high: readCodeUnit.
            (high between: 16rd800 And: 16rdfff) ifFalse: [^ high].
            (high < 16rdc00) && [accept: '\\'] && [accept: 'u']
                && [low: readCodeUnit. low between: 16rdc00 And: 16rdfff]
                ifFalse: [fail: 'a surrogate lacks its other half'].
            16r10000 + ((high - 16rd800) << 10) + (low - 16rdc00)).

        readCodeUnit = (| unit <- 0 |
            4 do: [
                unit: (unit * 16) + (peek asIntegerBase: 16 IfFail: [expected: 'a hexadecimal digit']).
                skip].
            unit).

        expected: what = (| found |
            found: peek printString.
            peekCode < 16r20 ifTrue: [found: 'the control character ', peekCode printString].
            peek = '' ifTrue: [found: 'the end of the text'].
            fail: 'expected ', what, ' but found ', found).

        fail: reason = (| linesRead |
            linesRead: (text copyFrom: 0 UpTo: position) splitOn: '\n'.
            escape value: 'invalid JSON at line ', linesRead size printString,
                ', column ', linesRead last size succ printString, ': ', reason).
    |).
} |)

traits string _AddSlots: (|
    parseJson = (parseJsonIfFail: [| :reason | error: reason]).
    parseJsonIfFail: failed = (jsonReaderPrototype copy read: self IfFail: failed).

    { 'Category: private'
        jsonReaderPrototype = traits jsonReader.
    }
|)
