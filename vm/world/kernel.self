"The parts of the VM that take several steps, any of which may wait. The VM calls these by selector."

traits kernel _AddSlots: (|
    parent* = traits oddball.

    { 'Category: private'
        "What a console shows."
        printed: object = (| text |
            (_CallerRole _Eq: 'caller') ifTrue: [
                object _IsValue ifFalse: [
                    text: [object _PerformPublic: 'printString'] onError: [nil].
                    ^ text _IsRemote not && [text _Kind = 'string'] ifTrue: [text] False: ['an object']]].
            text: [object printString] onError: [nil].
            text _IsRemote not && [text _Kind = 'string'] ifTrue: [^ text].
            object _IsRemote ifTrue: ['an object(r)'] False: [object _Name]).

        print: object = (
            (object _Listing: (object _IsRemote ifTrue: ['(r)'] False: [''])) printLine.
            nil).

        timeStringFor: object = (time current printString).

        runScript: path = (lobby _Evaluate: path _ReadScript Named: path Line: 1).

        fork: body Into: future = (
            _Indivisible.
            future id: [
                _Indivisible.
                [_Indivisible. future result: body value. future _SemaphoreOpen]
                    _OnUnwind: [| :signal | _Indivisible. future failWith: signal. signal _Raise]] _Fork).

        "A hold that was lost or ended while the body failed is no news."
        holding: object Do: body = (| token. result |
            _Indivisible.
            token: object _Lock: object.
            result: [body value] _OnUnwind: [| :signal | object _Unlock: token IfFail: [nil]. signal _Raise].
            object _Unlock: token.
            result).

        "A star after the name makes it a parent."
        to: object AddSlot: name ConnectedTo: url = (| bare |
            bare: bareName: name.
            object _PutSlot: bare Kind: 'constant' Contents: (url _ConnectionTo: url _Connect) IsParent: bare != name).

        to: object AddSlotIfAbsent: name ConnectedTo: url = (
            object _SlotKind: (bareName: name) IfFail: [^ to: object AddSlot: name ConnectedTo: url].
            object).

        bareName: name = (| bare |
            bare: name _Canonical.
            (bare _Size > 0) && [bare last = '*'] ifTrue: [bare: bare copyWithoutLast].
            bare _IsSlotName ifFalse: [
                'primitiveFailed' _Raise: name _Name, ' cannot name a slot: use letters and digits, beginning in lower case'].
            bare).

        "A shipment turns into a copy when it leaves its node, here as the answer to `_Ship:`."
        to: object AddSlotsOf: remote OnlyIfAbsent: keepsOwn = (
            keepsOwn ifTrue: [object _AddSlotsIfAbsent: (remote _Ship: 'slots')]
                      False: [object _AddSlots: (remote _Ship: 'slots')]).

        define: object As: remote = (object _Define: (remote _Ship: 'shallow')).

        perform: selector On: receiver Fetching: remote From: start IsResend: isResend = (| arguments |
            arguments: remote _Ship: 'shallow'.
            arguments _IsRemote ifTrue: ['primitiveFailed' _Raise: 'the arguments to perform must be in a vector'].
            isResend ifTrue: [receiver _Perform: selector ResendingFrom: start Arguments: arguments]
                      False: [receiver _Perform: selector DelegatingTo: start Arguments: arguments]).

        copy: object To: place = (ship: object Depth: 'shallow' To: place).
        deepCopy: object To: place = (ship: object Depth: 'deep' To: place).

        ship: object Depth: depth To: place = (
            object _IsRemote ifFalse: [^ place _Receive: (object _Ship: depth)].
            place _IsRemote ifTrue: [object _Ship: depth To: place] False: [object _Ship: depth]).

        "The dictionaries of a structure that has arrived: each placeholder, then its keys and values."
        answer: result AfterFilling: maps = (
            0 upTo: maps _Size By: 2 Do: [| :index. pairs. filled |
                pairs: maps _At: index + 1.
                filled: dictionary copyRemoveAll.
                0 upTo: pairs _Size By: 2 Do: [| :at | filled at: (pairs _At: at) Put: (pairs _At: at + 1)].
                (maps _At: index) _Define: filled].
            result).

        "A vector that leaves as a map: keys and values in turn."
        emptyMap = vector _Clone _AddSlots: (| isMap = true |).
        deepestStructure = 200.

        referenceTo: object = (object _Ship: 'reference').
        copyIfCollection: object = (
            object _IsRemote ifTrue: [^ object].
            object _IsCollection || [(object _SlotContents: 'parent' IfFail: [nil]) _Eq: traits page]
                ifTrue: [structureOf: object]
                 False: [referenceTo: object]).

        "One run of a watch. `reply` names the method that gives the answer its form. The client must fetch a remote one."
        watch: receiver Send: messages Reply: reply With: levels = ([| result |
            result: receiver.
            0 upTo: messages _Size By: 2 Do: [| :at | result: result _Perform: (messages _At: at) Arguments: (messages _At: at + 1)].
            result _IsRemote
                ifTrue: [result]
                 False: [_Perform: reply Arguments: (operands: result And: levels)]] asQuery).
        operands: first And: second = (| operands |
            operands: vector _CloneSize: ((nil _Eq: second) ifTrue: [1] False: [2]) Filler: second.
            operands _At: 0 Put: first).

        structureOf: object = (structureOf: object Levels: deepestStructure + 2).

        "What lies below these levels stays a reference."
        structureOf: object Levels: levels = (| near |
            near: (object _IsRemote ifTrue: [object _Structure: levels] False: [object]).
            (flatten: near Depth: 0 Of: levels ForCaller: _CallerRole = 'caller') _Ship: 'plain').

        flatten: object Depth: depth Of: levels ForCaller: isForCaller = (| plain. flat. next <- 0 |
            object _IsRemote ifTrue: [^ object].
            depth >= levels ifTrue: [^ object _Ship: 'reference'].
            (object _Kind = 'object') || [object _Kind = 'vector'] ifFalse: [^ object].
            depth > deepestStructure ifTrue: [
                'limit' _Raise: 'this structure contains itself, or is nested more than 200 deep'].
            plain: isForCaller && [object _HasOwnPlainData not] ifTrue: [publicDataOf: object] False: [plainDataOf: object].
            plain _Kind = 'vector' ifTrue: [
                flat: vector _CloneSize: plain _Size Filler: nil.
                0 upTo: plain _Size Do: [| :at |
                    flat _At: at Put: (flatten: (plain _At: at) Depth: depth + 1 Of: levels ForCaller: isForCaller)].
                ^ flat].
            plain _Kind = 'object' ifFalse: [^ plain].
            flat: emptyMap _CloneSize: 2 * plain size Filler: nil.
            plain do: [| :each. :key |
                flat _At: next Put: (flatten: key Depth: depth + 1 Of: levels ForCaller: isForCaller).
                flat _At: next + 1 Put: (flatten: each Depth: depth + 1 Of: levels ForCaller: isForCaller).
                next: next + 2].
            flat).

        plainDataOf: object = (
            (object _Understands: 'asPlainData')
                ifTrue: [object asPlainData]
                 False: [object _Perform: 'asPlainData' DelegatingTo: defaultBehavior Arguments: vector]).

        publicDataOf: object = (| data |
            data: dictionary copyRemoveAll.
            (nil reflect: object) dataSlots do: [| :each. :name | (object _IsPublic: name) ifTrue: [data at: name Put: each]].
            data).

        "Outlines have no annotations, so the node of a remote parent is asked."
        to: receiver Perform: selector Arguments: arguments IfPublicIn: holder = (
            (holder _IsPublic: selector) ifFalse: [
                'forbidden' _RaisePublic: 'a caller may not send ', selector, ': it is no public slot'].
            receiver _Perform: selector Arguments: arguments).

        flatten: object = (| levels |
            levels: deepestStructure + 2.
            flatten: (object _IsRemote ifTrue: [object _Structure: levels] False: [object])
               Depth: 0
                  Of: levels
           ForCaller: false).

        unflatten: flat = (| elements. map |
            flat _IsRemote || [flat _Kind != 'vector'] ifTrue: [^ flat].
            elements: vector _CloneSize: flat _Size Filler: nil.
            0 upTo: flat _Size Do: [| :at | elements _At: at Put: (unflatten: (flat _At: at))].
            flat _SlotKind: 'isMap' IfFail: [^ elements].
            map: dictionary copyRemoveAll.
            0 upTo: elements _Size By: 2 Do: [| :at | map at: (elements _At: at) Put: (elements _At: at + 1)].
            map).

        ringRemindersAtStart: isStart SetBack: milliseconds = (reminders ringAtStart: isStart SetBack: milliseconds).

        injectionPointOf: object = (traits injectionPointPrototype _Clone object: object).
    }
|)
