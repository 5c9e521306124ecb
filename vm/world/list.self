"Doubly linked lists. The key of an element is the element itself."

traits _AddSlots: (| { 'Category: private'
    listLinkPrototype = (| element. previous. next |).
} |)

traits _AddSlots: (| list = (|
    parent* = traits collection.
    sortableBehavior* = traits sortableMixin.
    collectionName = 'list'.

    first = (size = 0 ifTrue: [failAsEmpty: 'first'] False: [firstLink element]).
    last = (size = 0 ifTrue: [failAsEmpty: 'last'] False: [lastLink element]).

    "A link that is removed still leads on, so the body may remove the element that it is given."
    do: body = (| link |
        link: firstLink.
        [nil _Eq: link] whileFalse: [body value: link element With: link element. link: link next].
        self).

    reverseDo: body = (| link |
        link: lastLink.
        [nil _Eq: link] whileFalse: [body value: link element With: link element. link: link previous].
        self).

    add: element = (link: element After: lastLink Before: nil).
    addLast: element = (link: element After: lastLink Before: nil).
    addFirst: element = (link: element After: nil Before: firstLink).
    addAllLast: other = (addAll: other).
    addAllFirst: other = ((elementsOf: other) reverseDo: [| :each | addFirst: each]. self).

    insert: element BeforeElementSatisfying: test IfAbsent: none = (| found |
        found: linkSatisfying: test IfAbsent: [^ none value].
        link: element After: found previous Before: found).

    insert: element AfterElementSatisfying: test IfAbsent: none = (| found |
        found: linkSatisfying: test IfAbsent: [^ none value].
        link: element After: found Before: found next).

    removeFirst = (size = 0 ifTrue: [failAsEmpty: 'removeFirst'] False: [unlink: firstLink]).
    removeLast = (size = 0 ifTrue: [failAsEmpty: 'removeLast'] False: [unlink: lastLink]).
    removeFirstIfAbsent: none = (size = 0 ifTrue: [none value] False: [unlink: firstLink]).
    removeLastIfAbsent: none = (size = 0 ifTrue: [none value] False: [unlink: lastLink]).
    removeKey: element IfAbsent: none = (remove: element IfAbsent: none).
    removeAll = (firstLink: nil. lastLink: nil. size: 0).

    remove: element IfAbsent: none = (
        unlink: (linkSatisfying: [| :each | each = element] IfAbsent: [^ none value]).
        self).

    reverse = (refillWith: asVector reverse).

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
            link element).

        linkSatisfying: test IfAbsent: none = (| link |
            link: firstLink.
            [nil _Eq: link] whileFalse: [(test value: link element) ifTrue: [^ link]. link: link next].
            none value).

        failAsAbsentKey: key = (
            error: (shortLabelOf: key), ' is not in the list, whose keys are its elements: ',
                'a sequence is indexed by position').
    }
|) |)

globals _AddSlots: (| list = (| parent* = traits list. firstLink. lastLink. size <- 0 |) |)
