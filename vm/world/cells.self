"Cells: making them, and injecting them into objects.

 A cell is a description. Injecting it copies it into the object's chain, where it is still known by
 its identity, so one cell can be in many objects and each has its own value for a slot cell."

traits _AddSlots: (|
    cell = (|
        parent* = traits clonable.

        printString = (name ifNil: ['a ', kind, ' cell'] IfNotNil: ['a ', kind, ' cell ', name]).

        { 'Category: private'
            isCell = true.

            "An object's own cells have no identity, and are told apart by name."
            isSameAs: other = (
                (other _Understands: 'isCell') ifFalse: [^ (kind = 'branch') && [payload _Eq: other]].
                (identity _Eq: other) || [(identity _Eq: other identity) && [name = other name]]).
        }
    |).

    "A place in an object's chain. It stays beside its cell while others come and go."
    injectionPoint = (|
        parent* = traits clonable.

        before: test = ((_Clone anchor: (firstThat: test)) offset: 0).
        after: test = ((_Clone anchor: (firstThat: test)) offset: 1).

        insert: cell = (inject: (asCell: cell) At: position).
        append: cell = (inject: (asCell: cell) At: nil).
        remove: cell = (eject: (firstThat: [| :each | each isSameAs: cell]) From: position).

        next = (rest firstIfAbsent: [nil]).
        last = (| all | all: rest. all isEmpty ifTrue: [nil] False: [all last]).
        do: body = (rest do: [| :each | body value: each]. self).

        "Cuts the chain here, and lets it go on in a cell or an object, or end if that is nil."
        next: cell = (| from. old |
            from: position.
            old: rest.
            (nil _Eq: cell) ifFalse: [append: cell].
            old do: [| :each | eject: each From: from].
            self).

        printString = ('a point in the cells of ', object _Name).

        { 'Category: private'
            rest = (| from | from: position. (cells chainOf: object) filterBy: [| :each | each index >= from]).

            position = (
                (nil _Eq: anchor) ifTrue: [^ 0].
                (cells chainOf: object) do: [| :each | (each isSameAs: anchor) ifTrue: [^ each index + offset]].
                error: 'this point was beside ', anchor printString, ', which has left ', object _Name).

            firstThat: test = (
                rest do: [| :each | (test value: each) ifTrue: [^ each]].
                error: 'there is no such cell in ', object _Name).

            "Any other object is injected as a branch into it."
            asCell: cell = (
                (nil _Eq: cell) ifTrue: [error: 'nil is not a cell'].
                (cell _Understands: 'isCell') ifTrue: [cell] False: [cells branch: cell]).

            inject: cell At: index = (| identity |
                identity: (cell identity ifNil: [cell]).
                object _InsertCell: identity Kind: cell kind Name: cell name Payload: cell payload At: index
                    IfFail: [| :why | refuse: why].
                self).

            eject: cell From: index = (
                object _RemoveCell: cell identity Name: cell name From: index IfFail: [| :why | refuse: why].
                self).

            refuse: why = (
                why = 'immutableError' ifTrue: [error: 'the cells of ', object _Name, ' cannot be changed'].
                error: 'cannot change the cells of ', object _Name, ': ', why).
        }
    |).
|)

traits _AddSlots: (| { 'Category: private'
    cellPrototype = (| parent* = traits cell. kind. name. payload. identity. index. isParent <- false |).
    injectionPointPrototype = (| parent* = traits injectionPoint. object. anchor. offset <- 0 |).
    headPrototype = ().
} |)

globals _AddSlots: (| cells = (|
    parent* = traits oddball.

    head = (traits headPrototype _Clone).
    branch: object = (new: 'branch' Name: nil Payload: object).
    lookup: body = (new: 'lookup' Name: nil Payload: body).
    delegate: body = (new: 'delegate' Name: nil Payload: body).

    slot: name Value: value = (
        (name _IsSlotNameIfFail: [false]) ifFalse: [
            error: name _Name, ' cannot name a slot: use letters and digits, beginning in lower case'].
        new: 'slot' Name: name _Canonical Payload: value).

    function: selector Do: body = (
        (selector _IsSelectorIfFail: [false]) ifFalse: [error: selector _Name, ' is not a selector'].
        new: 'function' Name: selector _Canonical Payload: body).

    alias: object = (alias: object Note: nil).
    alias: object Note: note = (object _AliasWithNote: note).
    noteOf: alias = (alias _AliasNoteIfFail: [nil]).

    "The point just after the head. It lives where the object does."
    of: object = (object _InjectionPoint).

    find: message In: object = (| found |
        found: ((asCellMessage: message) startingIn: object) response.
        found isAnswer ifTrue: [found] False: [nil]).

    { 'Category: private'
        new: kind Name: name Payload: payload = (| cell |
            cell: traits cellPrototype _Clone.
            (((cell kind: kind) name: name) payload: payload) identity: cell).

        asCellMessage: message = (
            (message _Understands: 'proceed') ifTrue: [^ message _Clone].
            ((traits cellMessagePrototype _Clone receiver: message receiver) selector: message selector)
                arguments: message arguments).

        "A remote object's chain comes in two round trips, however long it is. Every object starts with a
         parents cell, which is left out while it has nothing to search."
        chainOf: object = (| flat. chain |
            flat: object _Cells.
            flat _IsRemote ifTrue: [flat: flat _CopyTo: self].
            chain: sequence copyRemoveAll.
            0 upTo: flat _Size By: 4 Do: [| :at. cell |
                cell: new: (flat _At: at) Name: (flat _At: at + 1) Payload: (flat _At: at + 2).
                chain add: (asInjectable: ((cell identity: flat _At: at + 3) index: at / 4) From: object)].
            (chain anySatisfy: [| :each | each isParent]) ifTrue: [^ chain].
            chain filterBy: [| :each | (each kind != 'parents') || [each identity isNotNil]]).

        "An ordinary slot shows as the slot cell or function cell that would do its work."
        asInjectable: cell From: object = (
            cell kind = 'method' ifTrue: [
                cell payload: (traits callablePrototype kind: 'method' Payload: cell payload Holder: object).
                ^ cell kind: 'function'].
            cell isParent: cell kind = 'parent'.
            cell isParent || [cell kind = 'data'] ifTrue: [cell kind: 'slot'].
            cell).
    }
|) |)
