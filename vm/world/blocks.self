"Loops and exits. The compiler inlines the loops for as long as they keep these definitions."

traits block _AddSlots: (|
    parent* = traits oddball.

    loop = (self value. _Restart).
    whileTrue = (self value ifTrue: [] False: [^ nil]. _Restart).
    whileFalse = (self value ifTrue: [^ nil] False: []. _Restart).
    whileTrue: body = (self value ifTrue: [] False: [^ nil]. body value. _Restart).
    whileFalse: body = (self value ifTrue: [^ nil] False: []. body value. _Restart).
    untilTrue: test = (self value. test value ifTrue: [^ nil] False: []. _Restart).
    untilFalse: test = (self value. test value ifTrue: [] False: [^ nil]. _Restart).

    "These hand the receiver a block that leaves it."
    exit = (self value: [^ nil]).
    exitValue = (self value: [| :result | ^ result]).
    loopExit = ([| :leave | [self value: leave] loop] exit).
    loopContinue = ([exit] loop).
    loopExitValue = ([| :leave | [self value: leave] loop] exitValue).

    assert = (assert: 'an assertion failed').
    assert: text = (self value ifFalse: [error: text]. self).
|)
