"This node, locks, and the few messages that a proxy answers by itself."

traits _AddSlots: (| node = (|
    parent* = traits oddball.
    name = (_NodeName).
    printString = ('node ', name).
|) |)

globals _AddSlots: (| thisNode = (| parent* = traits node |) |)

globals _AddSlots: (|
    "Whoever began the running chain, as their certificate says. Without one, the name is empty and the role is `admin`."
    thisCaller = (|
        parent* = traits oddball.
        name = (_CallerName).
        role = (_CallerRole).
    |).
|)

defaultBehavior _AddSlots: (|
    withLock: body = (_WithLock: body).

    "Takes along the collections that it holds, and leaves other objects, which may be shared."
    moveTo: place = (_MoveWithCollectionsTo: place).
|)

"A proxy has no parent: it forwards whatever is not here."
traits proxy _AddSlots: (|
    == other = (_Eq: other).
    !== other = ((_Eq: other) not).
    printString = (_PrintString, '(r)').

    "An object that prints in its own way still does."
    print = (_HasStandardPrinting ifTrue: [printString print. self] False: [_Forward: 'print']).
    printLine = (_HasStandardPrinting ifTrue: [printString printLine. self] False: [_Forward: 'printLine']).

    "The body stays on this node, and the object need not inherit anything."
    withLock: body = (_WithLock: body).
|)
