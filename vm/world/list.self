"Doubly linked lists. The key of an element is the element itself.

 A link that is removed is noted, and still leads on. `removeAll` notes nil."

traits _AddSlots: (| { 'Category: private'
    listLinkPrototype = (| element. previous. next |).
} |)

traits _AddSlots: (| list = (|
    parent* = traits collection.
    sortableBehavior* = traits sortableMixin.
    collectionName = 'list'.

    first = (size = 0 ifTrue: [failAsEmpty: 'first'] False: [firstLink element]).
    last = (size = 0 ifTrue: [failAsEmpty: 'last'] False: [lastLink element]).

    do: body = (| link. change. each |
        change: (_NextChange: changePrototype).
        link: firstLink.
        [
            change isBlank ifFalse: [link: (link: link Since: change Forward: true). change: (_NextChange: changePrototype)].
            nil _Eq: link
        ] whileFalse: [each: link element. body value: each With: each. link: link next].
        self).

    reverseDo: body = (| link. change. each |
        change: (_NextChange: changePrototype).
        link: lastLink.
        [
            change isBlank ifFalse: [link: (link: link Since: change Forward: false). change: (_NextChange: changePrototype)].
            nil _Eq: link
        ] whileFalse: [each: link element. body value: each With: each. link: link previous].
        self).

    add: element = (_Indivisible. link: element After: lastLink Before: nil).
    addLast: element = (_Indivisible. link: element After: lastLink Before: nil).
    addFirst: element = (_Indivisible. link: element After: nil Before: firstLink).
    addAllLast: other = (addAll: other).
    addAllFirst: other = ((elementsOf: other) reverseDo: [| :each | addFirst: each]. self).

    insert: element BeforeElementSatisfying: test IfAbsent: none = (
        linksSatisfying: test Do: [| :found | _Indivisible. ^ link: element After: found previous Before: found].
        none value).

    insert: element AfterElementSatisfying: test IfAbsent: none = (
        linksSatisfying: test Do: [| :found | _Indivisible. ^ link: element After: found Before: found next].
        none value).

    removeFirst = (_Indivisible. size = 0 ifTrue: [failAsEmpty: 'removeFirst'] False: [unlink: firstLink]).
    removeLast = (_Indivisible. size = 0 ifTrue: [failAsEmpty: 'removeLast'] False: [unlink: lastLink]).
    removeFirstIfAbsent: none = (_Indivisible. size = 0 ifTrue: [none value] False: [unlink: firstLink]).
    removeLastIfAbsent: none = (_Indivisible. size = 0 ifTrue: [none value] False: [unlink: lastLink]).
    removeKey: element IfAbsent: none = (remove: element IfAbsent: none).
    removeAll = (_NoteChange: nil At: nil. firstLink: nil. lastLink: nil. size: 0).

    "A remote member is looked for as itself first, since other members' nodes may be away."
    remove: element IfAbsent: none = (| remove |
        remove: [| :found | _Indivisible. unlink: found. ^ self].
        element _IsRemote ifTrue: [linksSatisfying: [| :each | each _Eq: element] Do: remove].
        linksSatisfying: [| :each | is: each EqualTo: element] Do: remove.
        none value).

    removeAllSatisfying: test = (
        linksSatisfying: [| :each | test value: each With: each] Do: [| :found | _Indivisible. unlink: found]).

    mapBy: block = (| result |
        linksSatisfying: [| :each | result: block value: each With: each. true]
                     Do: [| :found | _Indivisible. found element: result]).

    reverse = (| old | old: asVector. refillWith: old _Clone reverse Replacing: old).
    asVector = (firstLink _LinkedElements: size).

    "A vector is walked much faster than links are."
    copyFilteredBy: test = (| result |
        result: copyRemoveAll.
        asVector do: [| :each | (test value: each With: each) ifTrue: [result add: each]].
        result).

    copyMappedBy: block = (| result |
        result: copyRemoveAll.
        asVector do: [| :each | result add: (block value: each With: each)].
        result).

    inject: initial Into: combine = (asVector inject: initial Into: combine).

    copy = (copyContaining: self).
    copyRemoveAll = (_Clone removeAll).
    copyAddFirst: element = (copy addFirst: element).
    copyAddLast: element = (copy addLast: element).
    copyWithoutFirst = (| rest | rest: copy. rest removeFirst. rest).
    copyWithoutLast = (| rest | rest: copy. rest removeLast. rest).
    copyReversed = (copyContaining: asVector reverse).
    copySortBy: order = (copyContaining: (asVector mergeSortedBy: order)).
    asList = (self).

    { 'Category: private'
        linkPrototype = traits listLinkPrototype.

        link: element After: left Before: right = (| new |
            new: ((linkPrototype _Clone element: element) previous: left) next: right.
            (nil _Eq: left) ifTrue: [firstLink: new] False: [left next: new].
            (nil _Eq: right) ifTrue: [lastLink: new] False: [right previous: new].
            size: size + 1).

        unlink: link = (| left. right |
            left: link previous.
            right: link next.
            (nil _Eq: left) ifTrue: [firstLink: right] False: [left next: right].
            (nil _Eq: right) ifTrue: [lastLink: left] False: [right previous: left].
            size: size - 1.
            _NoteChange: link At: nil.
            link element).

        "The nearest link from this one on that has not been removed."
        link: start Since: first Forward: isForward = (| link. change |
            link: start.
            change: first.
            [(nil _Eq: link) || [change isBlank]] whileFalse: [
                (nil _Eq: change what) ifTrue: [^ nil].
                (link _Eq: change what) ifTrue: [link: (isForward ifTrue: [link next] False: [link previous])].
                change: change next].
            link).

        "The action is given only links that are still in the list once they have passed."
        linksSatisfying: test Do: action = (| link. change. tested. passes |
            change: (_NextChange: changePrototype).
            link: firstLink.
            [
                change isBlank ifFalse: [link: (link: link Since: change Forward: true). change: (_NextChange: changePrototype)].
                nil _Eq: link
            ] whileFalse: [
                (link _Eq: tested)
                    ifTrue: [passes ifTrue: [action value: link]. link: link next]
                     False: [tested: link. passes: test value: link element]].
            self).

        "The contents are the old elements in another order."
        refillWith: contents Replacing: old = (
            _Indivisible.
            firstLink _PutLinkedElements: (contents _AmendedFrom: old To: asVector).
            self).

        sortedLikeSelf: elements = (copyContaining: elements).

        failAsAbsentKey: key = (
            error: (shortLabelOf: key), ' is not in the list, whose keys are its elements: ',
                'a sequence is indexed by position').
    }
|) |)

globals _AddSlots: (| list = (| parent* = traits list. firstLink. lastLink. size <- 0 |) |)
