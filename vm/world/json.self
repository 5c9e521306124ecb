"JSON (RFC 8259). The VM reads and writes the text, a turn's worth at a time. It asks here about what it cannot
 write by itself, such as an object with an `asPlainData` of its own."

traits _AddSlots: (| { 'Category: private'
    jsonWriter = (|
        parent* = traits clonable.
        removedKey = traits removedHashKey.
        writer. isForCaller <- false.

        "It holds what a copy for a caller would, so private slots stay in."
        textForCallerOf: object = ((_Clone isForCaller: true) textOf: object).

        textOf: object = (| outcome |
            writer: object _JsonWriter: removedKey ForCaller: isForCaller.
            [outcome: writer _WriteJson. true _Eq: outcome] whileFalse: [
                (false _Eq: outcome) ifFalse: [_Perform: (outcome _At: 0) With: (outcome _At: 1)]].
            writer _JsonText).

        open: object = (| data. kind |
            kind: object _Kind.
            (kind = 'block') || [kind = 'method'] ifTrue: [^ error: 'JSON cannot hold a ', kind].
            "Twice, since an override may answer any collection."
            data: plainDataOf: (plainDataOf: object).
            kind: data _Kind.
            kind = 'object' ifTrue: [^ openMembers: data].
            (kind = 'vector') || [kind = 'byteVector'] ifFalse: [^ writer _JsonValue: data].
            writer _JsonElements: (vector elementsOf: data)).

        openMembers: members = (| keys. values |
            keys: sequence copyRemoveAll.
            values: sequence copyRemoveAll.
            members do: [| :each. :key | keys add: key. values add: each].
            writer _JsonKeys: keys asVector Values: values asVector).

        plainDataOf: object = (
            isForCaller ifTrue: [
                object _IsRemote ifTrue: [^ object _Structure: traits kernel deepestStructure + 2].
                object _HasOwnPlainData ifFalse: [^ traits kernel publicDataOf: object]].
            (object _Understands: 'asPlainData')
                ifTrue: [object asPlainData]
                 False: ['asPlainData' sendTo: object DelegatingTo: defaultBehavior]).

        refuseFloat: float = (error: 'JSON cannot hold the float ', float printString).
        refuseCycle: object = (error: 'JSON cannot hold a cycle: ', object _Name, ' contains itself').
        refuseDepth: most = (error: 'JSON may nest ', most printString, ' levels deep, and this goes deeper').
        refuseKey: key = (error: 'a JSON key must be a string or an integer, not ', (shortLabelOf: key)).

        refuseTwin: key = (
            error: 'JSON cannot tell the keys ', key asString, ' and ', key asString printString, ' apart: use only one').
    |).
} |)

defaultBehavior _AddSlots: (|
    asJson = (jsonWriterPrototype copy textOf: self).

    { 'Category: private'
        jsonWriterPrototype = traits jsonWriter.
    }
|)

traits string _AddSlots: (|
    parseJson = (parseJsonIfFail: [| :reason | error: reason]).
    parseJsonIfFail: failed = (readJsonExactly: false IfFail: failed).

    { 'Category: private'
        readJsonExactly: isExact IfFail: failed = (| reader. outcome |
            reader: _JsonReader: lobby dictionary copyRemoveAll Exactly: isExact.
            [outcome: reader _ReadJson. false _Eq: outcome] whileTrue.
            outcome isString ifTrue: [failed value: outcome] False: [outcome _At: 0]).
    }
|)
