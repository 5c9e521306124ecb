"Aliases (CELL, section 8): Celltalk classes that record how each reference came to be where it is.

 Whenever a value is passed on, it is wrapped in a new alias whose note is one step of its flow. The
 steps point backwards, so a flow is kept for as long as something holds its last alias."

_AddSlots: (| aliases = (|
    parent* = traits oddball.

    "The last step of a value's flow, or nil if it has met no traced object."
    of: value = ((cells noteOf: value) ifNil: [allocationOf: value]).

    "The same for what a variable holds. Asking adds no step."
    ofVariable: name In: object = (of: (object _ReadSlot: name)).

    { 'Category: private'
        stepMethods = (|
            parent* = traits clonable.

            "The steps up to this one, the oldest first."
            flow = (| steps. step |
                steps: sequence copyRemoveAll.
                step: self.
                [step isNil] whileFalse: [steps addFirst: step. step: step origin].
                steps).

            printString = (kind, ' of ', (shortLabelOf: value), ' in ', place).
        |).

        step = (| parent*. kind. value. place. origin. replaced |).

        step: kind Of: value In: place = (((step _Clone kind: kind) value: value) place: place).

        "A value with no past, such as a literal, begins its flow here."
        pass: value As: kind In: place = (| next |
            next: step: kind Of: value In: place.
            next origin: ((of: value) ifNil: [step: 'initialization' Of: value In: place]).
            cells alias: value Note: next).

        "Inside its methods an object is bare `self`, so it carries its own first step."
        allocationOf: value = (| first |
            first: value _SlotContents: 'allocation' IfFail: [^ nil].
            (first _Understands: 'flow') && [first value _Eq: value] ifTrue: [first] False: [nil]).

        allocate: instance Of: class = (| first |
            class allVariables do: [| :name | trace: name Of: instance In: class name, ' ', name].
            first: step: 'allocation' Of: instance In: class name.
            instance _PutSlot: 'allocation' Kind: 'constant' Contents: first IsParent: false.
            cells alias: instance Note: first).

        "A reader and a writer go before the slot cell. Like methods, they take parameters and return."
        trace: name Of: instance In: place = (
            instance _WriteSlot: name Put: (cells alias: nil Note: (step: 'initialization' Of: nil In: place)).
            (cells of: instance) insert: (cells function: name Do: [| :m |
                pass: (pass: m proceed As: 'read' In: place) As: 'return' In: place]).
            (cells of: instance) insert: (cells function: name, ':' Do: [| :m. written |
                written: pass: (pass: m arguments first As: 'parameter' In: place, ':') As: 'write' In: place.
                (of: written) replaced: (ofVariable: name In: m holder).
                (m arguments: (vector copyAddLast: written)) proceed])).

        "A method that is replaced keeps its wrapper."
        wrap: selector In: class = (| place |
            (cells of: class methods) do: [| :cell |
                (cell name = selector) && [cell payload _Kind = 'block'] ifTrue: [^ self]].
            place: class name, ' ', selector.
            (cells of: class methods) insert: (cells function: selector Do: [| :m |
                m arguments: (m arguments copyMappedBy: [| :each | pass: each As: 'parameter' In: place]).
                pass: m proceed As: 'return' In: place])).

        tracedClassMethods = (|
            new = (tracer allocate: resend.new Of: self).
            methodsAdded: selectors To: side = (selectors do: [| :each | tracer wrap: each In: side]. self).
        |).

        "Subclasses of `traced` inherit its class side, and with it the tracing."
        bootstrapIn: celltalk = (| traced |
            step parent: stepMethods.
            traced: celltalk object subclass: 'Traced' Variables: '' Methods: cells head.
            traced class methods _AddSlots: tracedClassMethods.
            traced class methods _PutSlot: 'tracer' Kind: 'constant' Contents: self IsParent: false.
            _PutSlot: 'traced' Kind: 'constant' Contents: traced IsParent: false).
    }
|) |)

aliases bootstrapIn: celltalk
