"A *fingerprint* is what a key remembers of the arguments that it first came with.

 | Of                                           | It is                                                        |
 | a value, or a collection of nothing else     | a digest, which is a small integer                           |
 | a web request                                | a digest of its path, its query and its body                 |
 | a block or a callback                        | the same digest, whichever it is                             |
 | any other collection                         | a vector: 0 if its order counts or else 1, then fingerprints |
 | any other object                             | that object                                                  |

 Only its own node knows whether a remote object is a collection, so that node is asked. If it cannot be reached, the
 object itself is remembered, and is asked about when a repeat comes with something else in its place."

traits _AddSlots: (| { 'Category: private'
    fingerprints = (|
        parent* = traits oddball.
        notCompared = 0.
        deepest = 200.
        "Collections are looked up from this depth on, so that a cycle ends and what is shared is walked once."
        firstRemembered = 4.
        mostNodesCrossed = 8.

        of: values = (| parts |
            parts: values _DigestsInOrder: true.
            parts _FoldIfFail: [
                settle: (finish: parts Depth: 0 Seen: dictionary copyRemoveAll) Nodes: mostNodesCrossed IfAway: [| :object | object]]).

        finish: parts Depth: depth Seen: seen = (
            1 upTo: parts _Size Do: [| :at. part |
                part: parts _At: at.
                part _IsRemote not && [part _IsValue] ifFalse: [parts _At: at Put: (of: part Depth: depth + 1 Seen: seen)]].
            parts _FoldIfFail: [parts]).

        of: object Depth: depth Seen: seen = (| known |
            object _IsRemote ifTrue: [^ object _Provenance = 'callback' ifTrue: [notCompared] False: [object]].
            (hasContent: object) ifFalse: [^ object].
            depth > deepest ifTrue: [^ notCompared].
            depth < firstRemembered ifTrue: [^ ofContent: object Depth: depth Seen: seen].
            known: seen at: object _IdentityHash IfAbsent: nil.
            (nil _Eq: known) not && [(known _At: 0) _Eq: object] ifTrue: [^ known _At: 1].
            known: (pair: object And: notCompared).
            seen at: object _IdentityHash Put: known.
            (known _At: 1 Put: (ofContent: object Depth: depth Seen: seen)) _At: 1).

        "One that inherits from a collection and cannot list its elements, as traits do, counts as any other object."
        ofContent: object Depth: depth Seen: seen = (| parts |
            parts: [partsOf: object] onError: [| :e |
                (e kind = 'notUnderstood') || [e kind = 'user'] || [e kind = 'primitiveFailed'] ifTrue: [^ object] False: [e raise]].
            finish: parts Depth: depth Seen: seen).

        hasContent: object = (
            (object _Kind = 'vector') || [isRecord: object] || [object _Descends: traits webRequest] || [
                (object _Descends: traits collection) && [(object _Descends: traits shardedDictionary) not]
                    && [(object _Descends: traits mirror) not] && [(object _Eq: reminders) not]]).

        isRecord: object = ((object _Descends: traits time) || [object _Descends: traits pair]).
        pair: one And: other = ((lobby vector _CloneSize: 2 Filler: one) _At: 1 Put: other).

        partsOf: object = (| entries |
            object _Kind = 'vector' ifTrue: [^ object _DigestsInOrder: true].
            (isRecord: object) ifTrue: [^ partsOf: (nil reflect: object) dataSlots].
            (object _Descends: traits webRequest) ifTrue: [^ partsOf: object essentials].
            entries: sequence copyRemoveAll.
            (object _Descends: traits dictionary) || [object _Descends: traits tree] ifTrue: [
                object do: [| :each. :key | entries add: (pair: key And: each)].
                ^ entries asVector _DigestsInOrder: false].
            object do: [| :each | entries add: each].
            entries asVector _DigestsInOrder: ((object _Descends: traits set) || [object _Descends: traits priorityQueue]) not).

        is: one Like: other = (
            (is: one SameAs: other) || [is: (settle: one) SameAs: (settle: other)]).

        settle: print = (settle: print Nodes: mostNodesCrossed IfAway: [| :object. :e | e raise]).

        isNode: print = (print _IsRemote not && [print _Kind = 'vector']).

        is: one SameAs: other = (| rest |
            (one _Eq: other) ifTrue: [^ true].
            (isNode: one) && [isNode: other] && [one _Size = other _Size] && [(one _At: 0) = (other _At: 0)] ifFalse: [^ false].
            rest: other _Clone.
            1 upTo: one _Size Do: [| :at. found |
                found: at.
                [is: (one _At: at) SameAs: (rest _At: found)] whileFalse: [
                    found: found + 1.
                    ((one _At: 0) = 0) || [found = rest _Size] ifTrue: [^ false]].
                rest _At: found Put: (rest _At: at)].
            true).

        "The same with each remote object asked what it is. A callback refuses, and its client may have gone."
        settle: print Nodes: nodes IfAway: away = (| settled |
            print _IsRemote ifTrue: [
                print _Provenance = 'lobby' ifTrue: [^ print].
                nodes = 0 ifTrue: [^ notCompared].
                settled: [print _AskForFingerprint] onError: [| :e |
                    (e kind = 'primitiveFailed') || [e kind = 'staleReference'] ifTrue: [notCompared] False: [away value: print With: e]].
                ^ settled _IsRemote ifTrue: [settled] False: [settle: settled Nodes: nodes - 1 IfAway: away]].
            print _IsValue ifTrue: [^ print].
            "A collection that could not be asked may have come to be on this node."
            (isNode: print) ifFalse: [^ of: print Depth: 1 Seen: dictionary copyRemoveAll].
            settled: print _Clone.
            1 upTo: print _Size Do: [| :at | settled _At: at Put: (settle: (print _At: at) Nodes: nodes IfAway: away)].
            settled _FoldIfFail: [settled]).
    |).
} |)

traits kernel _AddSlots: (| { 'Category: private'
    fingerprintOf: object = (| parts |
        parts: (lobby vector _CloneSize: 1 Filler: object) _DigestsInOrder: true.
        (parts _At: 1) _IsValue ifTrue: [^ parts _At: 1].
        (traits fingerprints of: object Depth: 1 Seen: dictionary copyRemoveAll) _Ship: 'plain').
} |)
