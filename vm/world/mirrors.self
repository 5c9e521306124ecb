"Reflection. A mirror is a collection of its reflectee's own slots, keyed by name. It sends the
 reflectee only primitives, so it works on objects that inherit nothing, and on remote ones."

traits _AddSlots: (| slot = (|
    parent* = traits clonable.

    key = (name).
    contents = (reflect: (holder reflectee _SlotContents: name)).
    value = (contents).
    contents: mirror = (holder at: name PutContents: mirror. self).
    remove = (holder removeKey: name. self).

    isParent = (isAssignment not && [holder reflectee _SlotIsParent: name]).
    isAssignable = (slotKind = 'assignable').
    isAssignment = (slotKind = 'assignment').
    isMethod = (slotKind = 'method').
    isArgument = (holder isArgumentAt: name).

    annotation = (holder reflectee _SlotAnnotation: name).
    category = (annotation annotationField: 'Category: ').
    comment = (annotation annotationField: 'Comment: ').

    = other = ((other _Understands: 'slotKind') && [name = other name] && [holder = other holder]).
    hash = (name hash).

    printString = (
        (_Understands: 'holder') ifFalse: [^ _Name].
        isParent ifTrue: [name, '*'] False: [name]).

    { 'Category: private'
        slotKind = (holder reflectee _SlotKind: name).
    }
|) |)

traits _AddSlots: (| { 'Category: private'
    slotPrototype = (| parent* = traits slot. holder. name <- '' |).
} |)

traits _AddSlots: (| mirror = (|
    parent* = traits collection.
    collectionName = 'mirror'.

    name = (reflectee _Name).
    names = (elementsOf: reflectee _SlotNames).
    size = (names size).
    do: body = (names do: [| :each | body value: (slotNamed: each) With: each]. self).

    includesKey: slotName = (
        reflectee _SlotKind: slotName IfFail: [| :why |
            "A reflectee that cannot be reached must not look like one without the slot."
            ('slotNameError' isPrefixOf: why) ifTrue: [^ false].
            ^ names includes: slotName].
        true).

    at: slotName IfAbsent: none = (
        (includesKey: slotName) ifTrue: [slotNamed: slotName] False: [none value]).

    slotAt: slotName = (at: slotName).
    contentsAt: slotName = ((at: slotName) contents).
    isParentAt: slotName = ((at: slotName) isParent).
    isAssignableAt: slotName = ((at: slotName) isAssignable).
    isArgumentAt: slotName = (arguments includes: slotName).
    parentSlots = (vectorFilteredBy: [| :each | each isParent]).
    understands: selector = (reflectee _Understands: selector).

    "A slot that exists stays assignable or a parent; a new one is constant."
    at: slotName PutContents: mirror = (| kind <- 'constant'. isParent <- false |
        (includesKey: slotName) ifTrue: [
            (isAssignableAt: slotName) ifTrue: [kind: 'assignable'].
            isParent: isParentAt: slotName].
        mirror isReflecteeMethod ifTrue: [kind: 'method'. isParent: false].
        reflectee _PutSlot: slotName Kind: kind Contents: mirror reflectee IsParent: isParent.
        self).

    addSlots: mirror = (reflectee _AddSlots: mirror reflectee. self).
    define: mirror = (reflectee _Define: mirror reflectee. self).
    removeSlot: slotName = (removeKey: slotName).

    removeKey: slotName IfAbsent: none = (
        (includesKey: slotName) ifFalse: [^ none value].
        reflectee _RemoveSlot: slotName.
        self).

    copyContaining: other = (lobby vector copyContaining: other).

    annotation = (reflectee _Annotation).
    annotation: text = (reflectee _SetAnnotation: text. self).
    comment = (annotation annotationField: 'Comment: ').

    source = (isReflecteeMethod ifTrue: [reflectee _Statements] False: [reflectee _Source]).
    arguments = (hasCode ifTrue: [reflectee _ArgumentNames] False: [lobby vector]).
    locals = (hasCode ifTrue: [reflectee _LocalNames] False: [lobby vector]).

    isReflecteeInteger = ((reflectee _Kind = 'smallInt') || [reflectee _Kind = 'bigInt']).
    isReflecteeFloat = (reflectee _Kind = 'float').
    isReflecteeString = (reflectee _Kind = 'string').
    isReflecteeVector = (reflectee _Kind = 'vector').
    isReflecteeByteVector = (reflectee _Kind = 'byteVector').
    isReflecteeBlock = (reflectee _Kind = 'block').
    isReflecteeMethod = (reflectee _Kind = 'method').
    isReflecteeSlots = (reflectee _Kind = 'object').

    = other = ((other _Understands: 'slotNamed:') && [reflectee _Eq: other reflectee]).
    hash = (reflectee _IdentityHash).

    printStringSize: limit Depth: depth = (
        (_Understands: 'reflectee') ifTrue: ['a mirror on ', name] False: [_Name]).

    { 'Category: private'
        equalityFamily = 'mirror'.
        slotPrototype = traits slotPrototype.
        slotNamed: slotName = ((slotPrototype _Clone holder: self) name: slotName).
        hasCode = (isReflecteeMethod || [isReflecteeBlock]).
        failAsAbsentKey: slotName = (error: name, ' has no slot ', (shortLabelOf: slotName)).
    }
|) |)

traits _AddSlots: (| { 'Category: private'
    mirrorPrototype = (| parent* = traits mirror. reflectee |).
} |)

defaultBehavior _AddSlots: (|
    reflect: object = (mirrorPrototype _Clone reflectee: object).
    asMirror = (reflect: self).

    { 'Category: private'
        mirrorPrototype = traits mirrorPrototype.
    }
|)

traits string _AddSlots: (| { 'Category: private'
    "An annotation is a run of fields, each with a label, parted by the character 7f."
    annotationField: label = (
        (splitOn: '\x7f') do: [| :field | (label isPrefixOf: field) ifTrue: [^ field copyFrom: label size]].
        '').
} |)

traits method _AddSlots: (|
    parent* = traits oddball.
    printString = (_SourceIfFail: [_Name]).
|)
