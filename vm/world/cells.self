"Cells: making them, and injecting them into objects.

 A cell is a description. Injecting it copies it into the object's chain, where it is still known by
 its identity, so one cell can be in many objects and each has its own value for a slot cell."

traits _AddSlots: (|
    cell = (|
        parent* = traits clonable.
        printString = (name isNil ifTrue: ['a ', kind, ' cell'] False: ['a ', kind, ' cell ', name]).

        { 'Category: private'
            isCell = true.
        }
    |).

    "A place in an object's chain, between two cells."
    injectionPoint = (|
        parent* = traits clonable.

        insert: cell = (inject: cell At: position).
        append: cell = (inject: cell At: nil).
        remove: cell = (object _RemoveCellAt: (positionOf: [| :each | each isSameAs: cell]). self).

        before: test = (_Clone position: positionOf: test).
        after: test = (_Clone position: (positionOf: test) + 1).

        next = (chain at: position IfAbsent: [nil]).
        last = (chain isEmpty ifTrue: [nil] False: [chain last]).

        "Cuts the chain here, and lets it go on in a cell or an object, or end if that is nil."
        next: cell = (
            chain size - 1 downTo: position Do: [| :index | object _RemoveCellAt: index].
            (nil _Eq: cell) ifTrue: [self] False: [append: cell]).

        do: body = ((chain copyFrom: position) do: [| :each | body value: each]. self).

        { 'Category: private'
            "An object that is not a cell is injected as a branch into it."
            inject: cell At: index = (
                (cell _Understands: 'isCell')
                    ifTrue: [object _InsertCell: cell identity Kind: cell kind Name: cell name Payload: cell payload At: index]
                     False: [object _InsertCell: cell Kind: 'branch' Name: nil Payload: cell At: index].
                self).

            positionOf: test = (
                chain do: [| :each. :index | (index >= position) && [test value: each] ifTrue: [^ index]].
                error: 'there is no such cell in ', object _Name).

            chain = (| flat. all |
                flat: object _Cells.
                all: lobby vector _CloneSize: flat _Size / 4 Filler: nil.
                all size do: [| :index | all at: index Put: (cellAt: index * 4 In: flat)].
                all).

            "An ordinary slot shows as a slot cell or a function cell."
            cellAt: index In: flat = (| cell |
                cell: cells kind: (flat at: index) Name: (flat at: index + 1) Payload: (flat at: index + 2).
                cell kind = 'own' ifTrue: [
                    cell kind: ((object _SlotKind: cell name) = 'method' ifTrue: ['function'] False: ['slot'])].
                cell injected: flat at: index + 3).
        }
    |).
|)

traits cell _AddSlots: (| { 'Category: private'
    identity = ((nil _Eq: injected) ifTrue: [self] False: [injected]).

    "An object's own cells have no identity, and are told apart by kind and name."
    isSameAs: other = (
        (other _Understands: 'isCell') ifFalse: [^ identity _Eq: other].
        (nil _Eq: injected) ifFalse: [^ injected _Eq: other identity].
        (nil _Eq: other injected) && [kind = other kind] && [name = other name] && [payload _Eq: other payload]).
} |)

traits _AddSlots: (| { 'Category: private'
    cellPrototype = (| parent* = traits cell. kind. name. payload. injected |).
    injectionPointPrototype = (| parent* = traits injectionPoint. object. position <- 0 |).
    headPrototype = ().
} |)

globals _AddSlots: (| cells = (|
    parent* = traits oddball.

    head = (traits headPrototype _Clone).
    slot: name Value: value = (kind: 'slot' Name: name Payload: value).
    function: selector Do: body = (kind: 'function' Name: selector Payload: body).
    branch: object = (kind: 'branch' Name: nil Payload: object).
    lookup: body = (kind: 'lookup' Name: nil Payload: body).
    delegate: body = (kind: 'delegate' Name: nil Payload: body).

    alias: object = (alias: object Note: nil).
    alias: object Note: note = (object _AliasWithNote: note).
    noteOf: alias = (alias _AliasNoteIfFail: [nil]).

    "The point just after the head. It lives where the object does."
    of: object = (object _InjectionPoint).

    find: message In: object = (| found |
        found: (message _Clone order: 1) responseIn: object Route: nil.
        found isAnswer ifTrue: [found] False: [nil]).

    { 'Category: private'
        kind: kind Name: name Payload: payload = (((traits cellPrototype _Clone kind: kind) name: name) payload: payload).
    }
|) |)
