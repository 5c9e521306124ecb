"Random stores and removals, under keys of every kind, agree with a vector."
[| dice. d. allKeys. model. agreed <- true |
    dice: random copy seed: 3.
    d: dictionary copy.
    allKeys: (vector copySize: 200) mapBy: [| :x. :i |
        (i & i printString & (i @ 1) & (i + 0.5) & (1 << (60 + i))) asVector at: i % 5].
    model: vector copySize: 200.
    6000 do: [| :step. i |
        i: dice integer: 200.
        (dice integer: 100) < ((step / 1500) even ifTrue: 80 False: 3)
            ifTrue: [d at: (allKeys at: i) Put: step. model at: i Put: step]
             False: [d removeKey: (allKeys at: i) IfAbsent: nil. model at: i Put: nil].
        (step % 100) = 0 ifTrue: [
            agreed: agreed && (d size = (model countHowMany: [| :x | x isNotNil])) && (d keys size = d size).
            allKeys with: model Do: [| :key. :x | agreed: agreed && ((d at: key IfAbsent: nil) = x)]]].
    agreed printLine.
] value
