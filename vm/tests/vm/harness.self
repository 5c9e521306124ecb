"What generated programs inherit. It uses only primitives, so that redefinitions leave it alone."

harness <- (|
    parent* = traits clonable.

    "Every loop and every redefined method ticks, so that each program ends."
    ticks <- 0.
    allowance = vector copySize: 150.
    tick = (ticks: ticks _IntAdd: 1. allowance _At: ticks IfFail: ['user' _Raise: 'out of ticks']).

    note: text = (tick. text _StringPrint. ' ' _StringPrint).
    see: x = (note: x _Name. x).
    caught: e = (note: e kind. note: e message. note: e excerpt. 0).

    "Blocks that outlive their scopes."
    kept = vector copySize: 2 FillingWith: [0].
    keep: block At: i = (kept _At: i Put: block. i).
    callKept: i = (tick. (kept _At: i) value: 1).

    items = (1 & 2.5 & nil) asVector.
    aliasOfTwo = cells alias: 2.
    aliasOfItems = cells alias: (3 & 4) asVector.
    state <- 0.

    "It stands in for a boolean, and leans each way in turn."
    maybe = (|
        parent* = traits oddball.
        yes <- true. no <- false.
        lean = (| old | harness note: 'maybe'. old: yes. yes: no. no: old. old).
        ifTrue: a = (lean ifTrue: a).
        ifTrue: a False: b = (lean ifTrue: a False: b).
        ifFalse: a True: b = (harness keep: a At: 0. b value).
        && b = (b value. b value).
        || b = (self).
    |).

    "It runs neither arm, but keeps one for later."
    undecided = (| parent* = traits oddball. ifTrue: a False: b = (harness keep: b At: 1) |).

    "Methods that can run without a frame."
    seven = (7).
    isSame: x = (_Eq: x).
    twin = (_Clone).
    length = (_SizeIfFail: [| :why | why]).

    inherited: x = (x).
|)
