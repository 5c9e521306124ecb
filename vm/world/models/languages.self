"Five languages from Prototalk's builder. Each is a set of choices, and what the choices cannot say."

prototalk _AddSlots: (| { 'Category: private'
    define: slot As: language = (_PutSlot: slot Kind: 'constant' Contents: language IsParent: false).
} |)

"Self: slots, and parents that can change."
prototalk define: 'selfLike' As: (prototalk languageNamed: 'Self-like' Choosing: ())

"ACT-1: an actor passes a message to its proxy only when its script says so. A clone gets a clone of the proxy."
prototalk define: 'act1' As: (prototalk languageNamed: 'ACT-1' Choosing: (|
    members = 'variables'. encapsulation = 'variables'. delegation = 'explicit'. structure = 'fixed' |))

prototalk act1 addPrimitives: (|
    clone = (| copies |
        copies: (language chainFrom: self Through: 'proxy') copyMappedBy: [| :each | each _Clone].
        1 upTo: copies size Do: [| :index | (copies at: index - 1) proxy: (copies at: index)].
        copies first).
|)

"ObjectLisp: an object is an environment, and `ask:` evaluates in it."
prototalk define: 'objectLisp' As: (prototalk languageNamed: 'ObjectLisp' Choosing: (|
    members = 'variables'. encapsulation = 'variables'. creation = 'nothing extension' |))

prototalk objectLisp addPrimitives: (|
    "The block lends only its text: it sees this object's names, and none of the asker's."
    ask: body = (_Evaluate: body _Source, ' value').

    have: name Value: value = (language give: self Variable: name Value: value. self).
|)

"Exemplars: prototypes share code, and classes, apart from them, say only what an object understands."
prototalk define: 'exemplars' As: (prototalk languageNamed: 'Exemplars' Choosing: (|
    members = 'variables'. encapsulation = 'variables'. structure = 'fixed' |))

prototalk exemplars _AddSlots: (| rootClass = (|
    parent* = traits oddball.
    name <- 'Object'.
    superclass.
    selectors <- '' asWords.
    exemplar.

    subclass: className Requiring: more = (
        (((_Clone name: className) superclass: self) selectors: selectors, more asTokensSeparatedByWhiteSpace) exemplar: nil).

    "The first exemplar is the one that `new` clones."
    addExemplar: object = (
        selectors do: [| :each |
            (object _Understands: each) ifFalse: [error: 'an exemplar of ', name, ' must understand ', each]].
        object _PutSlot: 'exemplarClass' Kind: 'constant' Contents: self IsParent: false.
        (nil _Eq: exemplar) ifTrue: [exemplar: object].
        self).

    new = ((nil _Eq: exemplar) ifTrue: [error: name, ' has no exemplar'] False: [exemplar clone]).
    isSubclassOf: other = ((_Eq: other) || [superclass isNotNil && [superclass isSubclassOf: other]]).
    printString = (name).
|) |)

prototalk exemplars addPrimitives: (|
    "An extension inherits its parent's code, and not its class."
    class = (_SlotContents: 'exemplarClass' IfFail: [language rootClass]).
    isKindOf: aClass = (class isSubclassOf: aClass).
|)

"NewtonScript: a frame has two links, `_proto` and `_parent`. Here they are `proto` and `parent`, since an
 underscore begins a primitive. Neither is a Self parent: a lookup cell combs through both."
prototalk define: 'newtonScript' As: (prototalk languageNamed: 'NewtonScript' Choosing: ())

prototalk newtonScript addPrimitives: (|
    proto = nil.
    proto: frame = (_PutSlot: 'proto' Kind: 'constant' Contents: frame IsParent: false).
    parent: frame = (_PutSlot: 'parent' Kind: 'constant' Contents: frame IsParent: false).
    extend: slots = ((language make: slots) proto: self).
|)

prototalk newtonScript _AddSlots: (| { 'Category: private'
    "Each frame up the parent chain, with all its protos, before the next. Links are not inherited."
    comb: message = (| selector |
        selector: message selector.
        ('proto parent' asWords includes: selector) ifTrue: [^ nil].
        (chainFrom: message holder Through: 'parent') do: [| :frame |
            (chainFrom: frame Through: 'proto') do: [| :owner. kind |
                kind: (owner _SlotKind: selector IfFail: [nil]).
                kind = 'assignment' ifTrue: [^ [| :m | assign: m In: frame]].
                kind isNotNil && [(owner _Eq: message holder) not] ifTrue: [^ cells find: message In: owner]]].
        nil).

    "A proto is never written to: the frame that inherits from it gets the slot."
    assign: message In: frame = (| slot |
        slot: message selector copyWithoutLast.
        frame _PutSlot: slot Kind: 'assignable' Contents: message arguments first IsParent: false.
        message receiver).

    "A method that assigns to an unknown name makes a slot in its receiver."
    newSlotFor: message = (
        (message sender _Eq: message receiver) && [':' isSuffixOf: message selector]
            && [message selector copyWithoutLast _IsSlotName] ifTrue: [[| :m | assign: m In: m receiver]]).

    addComb = (
        ((cells of: blank) before: [| :cell | cell kind = 'branch']) insert: (cells lookup: [| :m | comb: m]).
        (cells of: blank) append: (cells lookup: [| :m | newSlotFor: m]).
        root: blank _Clone).
} |)

prototalk newtonScript addComb
