"Collections sorted by key, where `add:` makes an element its own key. They are treaps: every node
 draws a random rank and stays above those of lower rank, which keeps the depth logarithmic in
 whatever order the keys arrive."

traits _AddSlots: (| { 'Category: private'
    treapNode = (| key. element. rank. left. right |).
} |)

traits _AddSlots: (| tree = (|
    parent* = traits collection.

    add: element = (at: element Put: element).
    do: body = (visit: root Do: body. self).

    at: key IfAbsent: none = (| node |
        node: nodeAt: key.
        (nil _Eq: node) ifTrue: [none value] False: [node element]).

    last = (| node |
        isEmpty ifTrue: [^ failAsEmpty: 'last'].
        node: root.
        [nil _Eq: node right] whileFalse: [node: node right].
        node element).

    "While all elements are their own keys, there is no need to search the whole tree."
    keyOf: element IfAbsent: none = (
        keysAreElements ifFalse: [^ resend.keyOf: element IfAbsent: none].
        (includesKey: element) ifTrue: [element] False: [none value]).

    includes: element = (keyOf: element IfAbsent: [^ false]. true).
    remove: element IfAbsent: none = (removeKey: (keyOf: element IfAbsent: [^ none value])).

    removeKey: key IfAbsent: none = (
        (includesKey: key) ifFalse: [^ none value].
        root: without: key Under: root.
        size: size - 1).

    removeFirstIfAbsent: none = (
        do: [| :each. :key | removeKey: key. ^ each].
        none value).

    removeAll = (root: nil. keysAreElements: true. size: 0).
    copyRemoveAll = (_Clone removeAll).
    copy = (copyFilteredBy: true).

    copyFilteredBy: test = (| result |
        result: copyRemoveAll.
        do: [| :each. :key | (test value: each With: key) ifTrue: [result at: key Put: each]].
        result).

    { 'Category: private'
        nodePrototype = traits treapNode.

        refillWith: contents = (
            keysAreElements ifFalse: [^ error: 'this would lose the keys of the ', collectionName].
            resend.refillWith: contents).

        "Of equal keys, finds the one that was added first."
        nodeAt: key = (| node. found |
            node: root.
            [nil _Eq: node] whileFalse: [
                node key < key ifTrue: [node: node right] False: [found: node. node: node left]].
            (nil _Eq: found) || [key < found key] ifTrue: [nil] False: [found]).

        visit: node Do: body = (
            (nil _Eq: node) ifTrue: [^ self].
            visit: node left Do: body.
            body value: node element With: node key.
            visit: node right Do: body).

        insert: element At: key = (
            lastRank: (lastRank * 48271) % 2147483647.
            root: with: (((nodePrototype _Clone key: key) element: element) rank: lastRank) Under: root.
            size: size + 1).

        "Adding, removing and joining each answer the new top of the subtree."
        with: new Under: node = (| child |
            (nil _Eq: node) ifTrue: [^ new].
            new key < node key ifTrue: [
                child: with: new Under: node left.
                child rank <= node rank ifTrue: [^ node left: child].
                child right: (node left: child right)
            ] False: [
                child: with: new Under: node right.
                child rank <= node rank ifTrue: [^ node right: child].
                child left: (node right: child left)]).

        without: key Under: node = (
            node key < key ifTrue: [^ node right: (without: key Under: node right)].
            (key < node key) || [holds: key AtRightEdgeOf: node left]
                ifTrue: [node left: (without: key Under: node left)]
                 False: [join: node left And: node right]).

        holds: key AtRightEdgeOf: node = (
            (nil _Eq: node) ifTrue: [^ false].
            (node key < key) not || [holds: key AtRightEdgeOf: node right]).

        join: low And: high = (
            (nil _Eq: low) ifTrue: [^ high].
            (nil _Eq: high) ifTrue: [^ low].
            low rank > high rank
                ifTrue: [low right: (join: low right And: high)]
                 False: [high left: (join: low And: high left)]).
    }
|) |)

traits _AddSlots: (|
    treeBag = (|
        parent* = traits tree.
        collectionName = 'treeBag'.

        at: key Put: element = (
            (key _Eq: element) ifFalse: [keysAreElements: false].
            insert: element At: key).
    |).

    treeSet = (|
        parent* = traits tree.
        collectionName = 'treeSet'.

        at: key Put: element = (| node |
            (key _Eq: element) ifFalse: [keysAreElements: false].
            node: nodeAt: key.
            (nil _Eq: node) ifTrue: [insert: element At: key] False: [node element: element].
            self).
    |).
|)

globals _AddSlots: (|
    treeBag = (| parent* = traits treeBag. root. size <- 0. lastRank <- 1. keysAreElements <- true |).
    treeSet = (| parent* = traits treeSet. root. size <- 0. lastRank <- 1. keysAreElements <- true |).
|)
