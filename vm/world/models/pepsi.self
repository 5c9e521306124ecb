"Pepsi's clone families, composed sideways by delegation (Piumarta's memo on Lieberman prototypes).

 An object is a lookup cell, which searches its family's methods, and a delegate cell, which asks it
 for the next part of the whole. A method that is found runs with the whole as `self`. Its holder is a
 frame that stands for the part, so `state.x` is that part's variable and `resend.x` is `super`."

_AddSlots: (| pepsi = (|
    parent* = traits oddball.

    object = ().

    { 'Category: private'
        objectMethods = (|
            "Clones the first part only, and shares its delegate."
            new = (_Clone partState: partState _Clone).
            copy = (new).
            clone = (new).

            delegate = nil.
            familyName = 'Object'.
            printString = ((familyName isVowel ifTrue: ['an '] False: ['a ']), familyName).

            addMethods: slots = (familyMethods _AddSlots: slots. self).

            "Answers the new family's exemplar, on the node where its methods were written."
            family: name State: names Methods: slots = (| methods. state |
                methods: slots _Clone.
                methods _PutSlot: 'inheritedMethods' Kind: 'constant' Contents: familyMethods IsParent: true.
                methods _PutSlot: 'familyName' Kind: 'constant' Contents: name IsParent: false.
                state: partState _CopyTo: slots.
                names asTokensSeparatedByWhiteSpace do: [| :each |
                    each _IsSlotName ifFalse: [error: each printString, ' cannot name a variable'].
                    state _PutSlot: each Kind: 'assignable' Contents: nil IsParent: false].
                ((_CopyTo: slots) familyMethods: methods) partState: state).
        |).

        prototypeMethods = (|
            delegate = (state.next).
            delegate: part = (state.next: part).
            withDelegate: part = (new delegate: part).
        |).

        lonePart = (| familyMethods. partState |).
        frame = (| state. inherited |).

        "The callable for a message among a family's methods, tied to one part's state."
        bind: message In: methods State: state = (| found. holder |
            found: cells find: message In: methods.
            found isNil || [found kind != 'method'] ifTrue: [^ found].
            holder: (copyOf: frame Beside: found) state: state.
            holder inherited: (found holder _SlotContents: 'inheritedMethods' IfFail: [cells head]).
            found holder: holder).

        "A clone is the cheaper copy, and this runs for every send."
        copyOf: object Beside: place = (place _IsRemote ifTrue: [object _CopyTo: place] False: [object _Clone]).

        "The part is asked without its delegate, or any global name in `delegate` would have it asked again."
        delegateOf: part = (
            (((copyOf: lonePart Beside: part) familyMethods: part familyMethods) partState: part partState) delegate).

        bootstrap = (| prototype |
            (cells of: frame) append: (cells lookup: [| :m | bind: m In: m holder inherited State: m holder state]).

            (cells of: lonePart) append: (cells lookup: [| :m |
                bind: m In: m holder familyMethods State: m holder partState]).
            (cells of: lonePart) append: traits clonable.

            ((object _Define: lonePart) familyMethods: objectMethods) partState: cells head.
            ((cells of: object) before: [| :cell | cell kind = 'branch'])
                insert: (cells delegate: [| :m | delegateOf: m holder]).

            prototype: object family: 'Prototype' State: 'next' Methods: prototypeMethods.
            _PutSlot: 'prototype' Kind: 'constant' Contents: prototype IsParent: false).
    }
|) |)

pepsi bootstrap
