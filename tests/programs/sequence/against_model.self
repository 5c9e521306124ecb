"Random insertions and removals agree with a vector that is copied each time."
[| dice. s. model. agreed <- true |
    dice: random copy seed: 1.
    s: sequence copy.
    model: vector.
    3000 do: [| :step. i |
        s isEmpty || [(dice integer: 100) < (step < 1500 ifTrue: 60 False: 40)] ifTrue: [
            i: dice oneOf: 0 & s size & (dice integer: s size + 1).
            s insert: step At: i.
            model: ((model copyAtMost: i) copyAddLast: step), (model copyFrom: i)
        ] False: [
            i: dice oneOf: 0 & s lastKey & (dice integer: s size).
            s removeKey: i.
            model: (model copyAtMost: i), (model copyFrom: i + 1)].
        (step % 25) = 0 ifTrue: [agreed: agreed && (s = model)]].
    agreed printLine.
] value
