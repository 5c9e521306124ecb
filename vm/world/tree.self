"Collections sorted by key, where `add:` makes an element its own key. They are treaps: every node
 draws a random rank and stays above those of lower rank, which keeps the depth logarithmic in
 whatever order the keys arrive.

 Others may change a tree during a `<`. So an operation first makes all its comparisons, and starts
 again if `lastRank` or `size` has changed. A node that was removed has no rank."

traits _AddSlots: (| { 'Category: private'
    treapNode = (| key. element. rank. left. right |).
} |)

traits _AddSlots: (| tree = (|
    parent* = traits collection.

    add: element = (at: element Put: element).
    do: body = (nodesDo: [| :node | _Indivisible. body value: node element With: node key]).
    at: key IfAbsent: none = (find: key IfPresent: [| :node | _Indivisible. node element] IfAbsent: none).

    firstIfAbsent: none = (| node |
        _Indivisible.
        size = 0 ifTrue: [^ none value].
        node: root.
        [nil _Eq: node left] whileFalse: [node: node left].
        node element).

    last = (| node |
        _Indivisible.
        size = 0 ifTrue: [^ failAsEmpty: 'last'].
        node: root.
        [nil _Eq: node right] whileFalse: [node: node right].
        node element).

    "While all elements are their own keys, there is no need to search the whole tree."
    keyOf: element IfAbsent: none = (
        keysAreElements ifFalse: [^ resend.keyOf: element IfAbsent: none].
        (includesKey: element) ifTrue: [element] False: [none value]).

    includes: element = (keyOf: element IfAbsent: [^ false]. true).

    remove: element IfAbsent: none = (
        element _IsRemote ifTrue: [
            nodesDo: [| :node | (node element _Eq: element) && [removeNode: node] ifTrue: [^ self]]].
        keysAreElements ifTrue: [^ removeKey: element IfAbsent: none].
        nodesDo: [| :node | (is: node element EqualTo: element) && [removeNode: node] ifTrue: [^ self]].
        none value).

    removeKey: key IfAbsent: none = (
        find: key IfPresent: [| :node. :above | _Indivisible. detach: node From: above] IfAbsent: none).

    removeFirstIfAbsent: none = (| node. above |
        _Indivisible.
        size = 0 ifTrue: [^ none value].
        node: root.
        [nil _Eq: node left] whileFalse: [above: node. node: node left].
        detach: node From: above.
        node element).

    removeAllSatisfying: test = (
        nodesDo: [| :node |
            (test value: node element With: node key) ifTrue: [
                find: node key IfPresent: [| :found. :above |
                    _Indivisible.
                    (found _Eq: node) ifTrue: [detach: node From: above] False: [removeNode: node]
                ] IfAbsent: nil]]).

    removeAll = (_NoteChange: nil At: nil. root: nil. keysAreElements: true. size: 0).
    copyRemoveAll = (_Clone removeAll).
    copy = (copyFilteredBy: true).

    copyFilteredBy: test = (| result |
        result: copyRemoveAll.
        do: [| :each. :key | (test value: each With: key) ifTrue: [result at: key Put: each]].
        result).

    { 'Category: private'
        nodePrototype = traits treapNode.

        refillWith: contents Replacing: old = (
            keysAreElements ifFalse: [^ error: 'this would lose the keys of the ', collectionName].
            old do: [| :each | removeKey: each IfAbsent: nil].
            addAll: contents).

        "Only `removeAll` notes a change, and a move notes 0."
        nodesDo: body = (| change |
            change: (_NextChange: changePrototype).
            (root _NodesInOrder: size) do: [| :node |
                change isBlank ifFalse: [(0 _Eq: change what) ifFalse: [^ self]. change: (_NextChange: changePrototype)].
                (nil _Eq: node rank) ifFalse: [body value: node]].
            self).

        "Gives a block the node of a key and the one above it. Of equal keys, finds the one that was added first."
        find: key IfPresent: present IfAbsent: none = (| stamp. count. node. above. found. aboveFound. isPresent |
            _Indivisible.
            [
                stamp: lastRank.
                count: size.
                above: nil.
                found: nil.
                node: root.
                [nil _Eq: node] whileFalse: [| next |
                    node key < key
                        ifTrue: [next: node right]
                         False: [found: node. aboveFound: above. next: node left].
                    above: node.
                    node: next].
                isPresent: ((nil _Eq: found) || [key < found key]) not.
                (stamp = lastRank) && [count = size]
            ] whileFalse.
            isPresent ifTrue: [present value: found With: aboveFound] False: [none value]).

        "Answers false, and does nothing, if the tree changed while the place was sought. The bits of
         `turns` are the way there, lowest first, with 1 for the right."
        insert: element At: key = (| stamp. count. node. turns <- 0. bit <- 1. new |
            _Indivisible.
            stamp: lastRank.
            count: size.
            node: root.
            [nil _Eq: node] whileFalse: [
                key < node key ifTrue: [node: node left] False: [turns: turns + bit. node: node right].
                bit: bit + bit].
            (stamp = lastRank) && [count = size] ifFalse: [^ false].
            new: ((nodePrototype _Clone key: key) element: element) rank: (stamp * 48271) % 2147483647.
            root: (with: new Under: root Turns: turns).
            (key _Eq: element) ifFalse: [keysAreElements: false].
            lastRank: new rank.
            size: size + 1.
            true).

        "Adding and joining each answer the new top of the subtree."
        with: new Under: node Turns: turns = (| child |
            _Indivisible.
            (nil _Eq: node) ifTrue: [^ new].
            turns even ifTrue: [
                child: with: new Under: node left Turns: turns / 2.
                child rank <= node rank ifTrue: [^ node left: child].
                child right: (node left: child right)
            ] False: [
                child: with: new Under: node right Turns: turns / 2.
                child rank <= node rank ifTrue: [^ node right: child].
                child left: (node right: child left)]).

        join: low And: high = (
            _Indivisible.
            (nil _Eq: low) ifTrue: [^ high].
            (nil _Eq: high) ifTrue: [^ low].
            low rank > high rank
                ifTrue: [low right: (join: low right And: high)]
                 False: [high left: (join: low And: high left)]).

        detach: node From: above = (| rest |
            rest: join: node left And: node right.
            (nil _Eq: above)
                ifTrue: [root: rest]
                 False: [(node _Eq: above left) ifTrue: [above left: rest] False: [above right: rest]].
            node rank: nil.
            size: size - 1).

        "Compares no keys, and answers whether the node was still there."
        removeNode: node = (| above |
            _Indivisible.
            above: root _NodeAbove: node Among: size.
            (nil _Eq: above) && [(root _Eq: node) not] ifTrue: [^ false].
            detach: node From: above.
            true).
    }
|) |)

traits _AddSlots: (|
    treeBag = (|
        parent* = traits tree.
        collectionName = 'treeBag'.

        at: key Put: element = ([insert: element At: key] whileFalse. self).
    |).

    treeSet = (|
        parent* = traits tree.
        collectionName = 'treeSet'.

        at: key Put: element = (
            [
                find: key IfPresent: [| :node |
                    _Indivisible.
                    (key _Eq: element) ifFalse: [keysAreElements: false].
                    node element: element.
                    true
                ] IfAbsent: [_Indivisible. insert: element At: key]
            ] whileFalse.
            self).
    |).
|)

globals _AddSlots: (|
    treeBag = (| parent* = traits treeBag. root. size <- 0. lastRank <- 1. keysAreElements <- true |).
    treeSet = (| parent* = traits treeSet. root. size <- 0. lastRank <- 1. keysAreElements <- true |).
|)
