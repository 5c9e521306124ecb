"Prototalk (Bergel, Dony and Ducasse): a builder that composes a prototype language from five choices.

 A language is a blank object and a group of primitives, and each choice adds cells to one or the
 other. Its objects are copies of the blank, made on the node where their members were written:

     head, a lookup for variables or encapsulation, methods and slots, parents, primitives, variables"

_AddSlots: (| prototalk = (|
    parent* = traits oddball.

    "`choices` is an object with a slot for each choice that differs from the defaults."
    languageNamed: name Choosing: choices = (| language |
        language: (languageMethods _Clone _AddSlots: defaults) _AddSlots: languageState.
        choices _SlotNames do: [| :each |
            (':' isSuffixOf: each) ifFalse: [language choose: each As: (choices _SlotContents: each)]].
        build: (language name: name)).

    { 'Category: private'
        defaults = (|
            members = 'slots'.
            encapsulation = 'none'.
            creation = 'nothing cloning extension'.
            delegation = 'implicit'.
            structure = 'changeable'.
        |).

        languageState = (| name. blank. primitives. root |).

        languageMethods = (|
            parent* = traits oddball.

            new: slots = (
                (allows: 'nothing') ifFalse: [lacks: 'creation from nothing'].
                make: slots).

            "Every object of the language understands these, unless it has members of the same names."
            addPrimitives: slots = ((cells of: primitives) insert: slots. self).

            printString = (name).

            { 'Category: private'
                options = (|
                    members = 'slots variables'.
                    encapsulation = 'none variables'.
                    creation = 'nothing cloning extension'.
                    delegation = 'none explicit implicit'.
                    structure = 'fixed changeable'.
                |).

                choose: choice As: chosen = (| known. words |
                    known: options _SlotContents: choice IfFail: [
                        error: choice, ' is not a choice: there are ', (options _SlotNames joinUsing: ', ')].
                    words: (chosen _Kind = 'string' ifTrue: [chosen asWords] False: [vector]).
                    (words isSubsetOf: known asWords) && [(words size = 1) || [words nonEmpty && [choice = 'creation']]]
                        ifFalse: [error: choice, ' cannot be ', chosen _Name, ': choose from ', known].
                    _PutSlot: choice Kind: 'constant' Contents: (words joinUsing: ' ') IsParent: false).

                allows: way = (creation asWords includes: way).
                isEncapsulated = (encapsulation = 'variables').
                lacks: feature = (error: name, ' has no ', feature).

                make: slots = (give: (blank _CopyTo: slots) Members: slots).

                give: object Members: slots = (| methods |
                    members = 'slots' ifTrue: [^ object _AddSlots: slots].
                    methods: slots _Clone.
                    slots _SlotNames do: [| :each |
                        (slots _SlotKind: each) = 'assignable' ifTrue: [
                            give: object Variable: each Value: (slots _SlotContents: each).
                            methods _RemoveSlot: each]].
                    object _AddSlots: methods).

                "A variable is a slot cell, so a method can have its name too."
                give: object Variable: name Value: value = (
                    object _WriteSlot: name Put: value IfFail: [
                        (cells of: object) append: (cells slot: name Value: value)]).

                "The object and those that it reaches through a link, each once."
                chainFrom: first Through: link = (| chain. next |
                    chain: sequence copyRemoveAll.
                    next: first.
                    [(nil _Eq: next) || [chain anySatisfy: [| :each | each _Eq: next]]] whileFalse: [
                        chain add: next.
                        next: (next _SlotContents: link IfFail: [nil])].
                    chain).
            }
        |).

        "What every language has, and what it says of the primitives that it was built without."
        basics = (|
            globalNames* = traits clonable.

            printString = ('an object of ', language name).
            copy = (clone).

            clone = (language lacks: 'creation by cloning').
            extend: slots = (language lacks: 'creation by extension').
            addMembers: slots = (language lacks: 'changeable structure').
            removeMember: name = (language lacks: 'changeable structure').
            delegate: selector To: object With: arguments = (language lacks: 'explicit delegation').
        |).

        cloning = (| clone = (_Clone) |).

        changeable = (|
            addMembers: slots = (language give: self Members: slots).

            removeMember: name = (
                (cells of: self) remove: ((cells of: self) before: [| :cell | cell name = name]) next.
                self).
        |).

        "Without delegation, an extension is a copy with more members."
        concatenation = (| extend: slots = (language give: (_CopyTo: slots) Members: slots) |).
        extensionByProxy = (| extend: slots = ((language make: slots) proxy: self) |).
        extensionByParent = (| extend: slots = ((language make: slots) parent: self) |).

        "`proxy.x` delegates `x` to the proxy of the running method's holder."
        explicit = (|
            proxy = nil.
            proxy: object = (_PutSlot: 'proxy' Kind: 'constant' Contents: object IsParent: false).

            delegate: selector To: object With: arguments = (
                selector sendTo: self DelegatingTo: object WithArguments: arguments).
        |).

        implicit = (|
            parent = nil.

            parent: object = (
                _PutSlot: 'parent' Kind: 'constant' Contents: object IsParent: (nil _Eq: object) not).
        |).

        build: language = (
            language primitives: basics _Clone.
            language primitives _PutSlot: 'language' Kind: 'constant' Contents: language IsParent: false.
            language blank: cells head.
            (cells of: language blank) append: language primitives.
            addPrimitivesTo: language.
            language members = 'variables'
                ifTrue: [(cells of: language blank) insert: (cells lookup: [| :m | variableFor: m In: language])]
                 False: [language isEncapsulated ifTrue: [
                            (cells of: language blank) insert: (cells lookup: [| :m | guard: m In: language])]].
            language root: language blank _Clone).

        addPrimitivesTo: language = (| extension |
            extension: concatenation.
            language delegation = 'explicit' ifTrue: [language addPrimitives: explicit. extension: extensionByProxy].
            language delegation = 'implicit' ifTrue: [language addPrimitives: implicit. extension: extensionByParent].
            (language allows: 'extension') ifTrue: [language addPrimitives: extension].
            (language allows: 'cloning') ifTrue: [language addPrimitives: cloning].
            language structure = 'changeable' ifTrue: [language addPrimitives: changeable]).

        isFromInside: message = (message sender _Eq: message receiver).

        "Variables have a name space of their own. An object searches it first, and others search it last."
        variableFor: message In: language = (| chain. isWrite. name |
            chain: language chainFrom: message holder Through: 'parent'.
            (isFromInside: message) not && [chain anySatisfy: [| :each | has: each Method: message selector]]
                ifTrue: [^ nil].
            isWrite: ':' isSuffixOf: message selector.
            name: (isWrite ifTrue: [message selector copyWithoutLast] False: [message selector]).
            chain do: [| :holder |
                (has: holder Variable: name) ifTrue: [
                    language isEncapsulated && [(isFromInside: message) not] ifTrue: [^ refusalIn: language].
                    isWrite ifFalse: [^ [holder _ReadSlot: name]].
                    ^ [| :m | holder _WriteSlot: name Put: m arguments first. m receiver]]].
            nil).

        has: object Method: selector = (object _SlotKind: selector IfFail: [^ false]. true).
        has: object Variable: name = (object _ReadSlot: name IfFail: [^ false]. true).

        "Keeps outsiders from assignable slots. It knows its own search by the sender, and lets that through."
        guard: message In: language = (| found |
            (isFromInside: message) || [message sender _Eq: self] ifTrue: [^ nil].
            found: cells find: (message copy sender: self) In: message holder.
            found isNotNil && [(found kind = 'read') || [found kind = 'write']] ifTrue: [refusalIn: language]).

        refusalIn: language = (
            [| :m | 'notUnderstood' _Raise: m selector, ' is private to its object in ', language name]).
    }
|) |)
