"Whatever a do: block adds or removes, an element that stays is visited once, and one that has gone is not."
dice <- random copy seed: 7
_AddSlots: (|
    add: n To: c = (
        c collectionName = 'dictionary' ifTrue: [^ c at: n Put: n].
        (c collectionName = 'sequence') && [dice boolean] ifTrue: [^ c insert: n At: (dice integer: c size + 1)].
        (c collectionName = 'list') && [dice boolean] ifTrue: [^ c addFirst: n].
        c add: n).

    isSound: c = (| visited. gone. next <- 100. isRight <- true. drop |
        visited: sequence copy.
        gone: set copy.
        drop: [| :n | c remove: n IfAbsent: nil. gone add: n].
        30 do: [| :i | add: (i * 7) % 30 To: c].
        c do: [| :each |
            (gone includes: each) ifTrue: [isRight: false].
            visited add: each.
            (dice integer: 3) do: [| choice. n |
                choice: dice integer: 60.
                n: dice integer: 30.
                choice < 12 ifTrue: [drop value: each].
                (choice between: 12 And: 24) ifTrue: [drop value: n].
                (choice between: 25 And: 40) && [next < 160] ifTrue: [3 do: [add: next To: c. next: next + 1]].
                (choice between: 41 And: 44) && [c nonEmpty] ifTrue: [drop value: c first].
                (choice between: 45 And: 48) ifTrue: [
                    c removeAllSatisfying: [| :m | (m % 15) = n].
                    0 upTo: next Do: [| :m | (m % 15) = n ifTrue: [gone add: m]]].
                (choice = 59) && [n < 6] ifTrue: [gone addAll: c. c removeAll]]].
        30 do: [| :n | (gone includes: n) || [visited includes: n] ifFalse: [isRight: false]].
        isRight && [visited asSet size = visited size]).
|)
kinds <- list & sequence & sortedSequence & set & sharedSet & dictionary & treeSet & treeBag & priorityQueue
kinds do: [| :kind | (kind collectionName, ' ', ((vector copySize: 12) allSatisfy: [isSound: kind copy]) printString) printLine]
work <- sequence copy add: 1
work do: [| :n | n < 4 ifTrue: [work add: n + 1]]
work printLine
work reverseDo: [| :n | n print. work remove: n - 1 IfAbsent: nil]
'' printLine
numbers <- (1 & 2) asSet
numbers do: [| :n | numbers add: n + 10]
numbers printLine
