"Smalltalk's classes and metaclasses, and a trait, in Celltalk."

pointClass <- models celltalk object subclass: 'Point' Variables: 'x y' Methods: (|
    r = ((x square + y square) squareRoot).
    printString = (resend.printString, ' at ', x printString, ', ', y printString).
|)
pointClass class addMethods: (| x: a Y: b = ((new x: a) y: b) |)

p <- pointClass x: 3 Y: 4
p printLine
p r printLine
p class printLine
p class class printLine
p class class class printLine

"A trait is a branch in its users' method dictionaries."
bounded <- models celltalk trait named: 'TBounds' Methods: (|
    left = (bounds left). top = (bounds top). right = (bounds right). bottom = (bounds bottom) |)

circleClass <- models celltalk object subclass: 'Circle' Variables: 'center radius' Methods: (|
    bounds = ((center - radius) # (center + radius)).
    doesNotUnderstand: message = ('a circle has no ', message selector).
|)
bounded installOn: circleClass

circle <- (circleClass new center: 10 @ 20) radius: 5
circle top printLine
circle corners printLine
(cells describe: circle) printLine
