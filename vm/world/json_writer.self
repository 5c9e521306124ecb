"`asJson`: any object as JSON text, by way of `asPlainData`."

traits _AddSlots: (| { 'Category: private'
    jsonWriter = (|
        parent* = traits clonable.
        maxDepth = 512.
        pieces.
        "The objects that are being written, outermost first."
        open.

        textOf: object = (
            pieces: sequence copyRemoveAll.
            open: sequence copyRemoveAll.
            put: object.
            pieces asString).

        put: object = (| kind |
            kind: object _Kind.
            kind = 'string' ifTrue: [^ putString: object].
            (kind = 'smallInt') || [kind = 'bigInt'] || [kind = 'boolean'] ifTrue: [
                ^ pieces add: object printString].
            kind = 'nil' ifTrue: [^ pieces add: 'null'].
            kind = 'float' ifTrue: [
                object isFinite ifFalse: [error: 'JSON cannot hold the float ', object printString].
                ^ pieces add: object printString].
            (kind = 'block') || [kind = 'method'] ifTrue: [^ error: 'JSON cannot hold a ', kind].
            enter: object.
            "Twice, since an override may answer any collection."
            putData: (plainDataOf: (plainDataOf: object)).
            open removeLast).

        plainDataOf: object = (
            (object _Understands: 'asPlainData')
                ifTrue: [object asPlainData]
                 False: ['asPlainData' sendTo: object DelegatingTo: defaultBehavior]).

        "A cycle repeats for ever, so sooner or later it meets the object halfway up: Floyd's test."
        enter: object = (
            open nonEmpty && [object _Eq: (open at: open size / 2)] ifTrue: [
                error: 'JSON cannot hold a cycle: ', object _Name, ' contains itself'].
            open size = maxDepth ifTrue: [
                error: 'JSON may nest ', maxDepth printString, ' levels deep, and this goes deeper'].
            open add: object).

        putData: data = (| kind |
            kind: data _Kind.
            kind = 'object' ifTrue: [^ putMembers: data].
            (kind = 'vector') || [kind = 'byteVector'] ifFalse: [^ put: data].
            pieces add: '['.
            (vector elementsOf: data) do: [| :each. :i | i > 0 ifTrue: [pieces add: ',']. put: each].
            pieces add: ']').

        putMembers: members = (| separator <- '' |
            pieces add: '{'.
            members do: [| :each. :key |
                pieces add: separator.
                putString: (nameFor: key).
                pieces add: ':'.
                put: each.
                separator: ','].
            pieces add: '}').

        nameFor: key = (
            key _Kind = 'string' ifTrue: [^ key].
            (reflect: key) isReflecteeInteger ifTrue: [^ key printString].
            error: 'a JSON key must be a string or an integer, not ', (shortLabelOf: key)).

        putString: text = (| start <- 0 |
            pieces add: '"'.
            0 upTo: text _Size Do: [| :i. code |
                code: text _ByteAt: i.
                (code < 16r20) || [code = 16r22] || [code = 16r5c] ifTrue: [
                    pieces add: (text _CopyFrom: start UpTo: i).
                    pieces add: (escapeFor: (text _At: i)).
                    start: i + 1]].
            pieces add: (text _CopyFrom: start UpTo: text _Size).
            pieces add: '"').

        escapeFor: character = (
            '"\\\b\f\n\r\t' findSubstring: character
                IfPresent: [| :i | '\\', ('"\\bfnrt' at: i)]
                 IfAbsent: ['\\u', (character asByte hexPrintString padOnLeft: 4 With: '0')]).
    |).
} |)

defaultBehavior _AddSlots: (|
    asJson = (jsonWriterPrototype copy textOf: self).

    { 'Category: private'
        jsonWriterPrototype = traits jsonWriter.
    }
|)
