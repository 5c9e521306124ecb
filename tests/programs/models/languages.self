"What sets Self-like, ACT-1, ObjectLisp and Exemplars apart."
try <- [| :body | (body onError: [| :e | e message]) printLine]

"Self-like: parents can change, and there can be several."
selfLike <- models prototalk selfLike
light <- (selfLike new: (| colour = 'red' |)) extend: (| show = (resend.colour, ' light') |)
light show printLine
(light parent: (selfLike new: (| colour = 'green' |))) show printLine
(light addMembers: (| other* = models prototalk selfLike new: (| size = 3 |) |)) size printLine

"ACT-1: only a script that says so delegates, along any number of proxies."
act1 <- models prototalk act1
bank <- act1 new: (| total <- 10. pay: n = (n, ' is paid by ', role). role = ('the bank') |)
branch <- bank extend: (| pay: n = (proxy.pay: n). role = ('the branch') |)
clerk <- branch extend: (| pay: n = (proxy.pay: n). role = ('the clerk') |)
(clerk pay: 'rent') printLine
try value: [(bank extend: ()) pay: 'rent']
twin <- clerk clone
((twin proxy == branch) & (twin proxy proxy == bank) & (twin pay: 'tax')) asVector printLine

"ObjectLisp: the block of `ask:` runs in the object, and `have:Value:` gives it its own binding."
lisp <- models prototalk objectLisp
place <- lisp new: (| x <- 1. y <- 2 |)
spot <- place extend: ()
spot ask: [have: 'y' Value: 4]
spot ask: [x: 10]
((spot ask: [x + y]) & (place ask: [x + y]) & ((spot ask: [self]) == spot)) asVector printLine
try value: [spot x]
try value: [[| :outer | spot ask: [outer]] value: 1]

"Exemplars: the hierarchy of classes and that of prototypes are independent."
exemplars <- models prototalk exemplars
stack <- exemplars rootClass subclass: 'Stack' Requiring: 'isEmpty'
sized <- stack subclass: 'SizedStack' Requiring: 'depth'
full <- exemplars new: (| isEmpty = (depth = 0). depth = (1) |)
empty <- full extend: (| depth = (0) |)
(empty isKindOf: stack) printLine
sized addExemplar: full
(empty isKindOf: stack) printLine
stack addExemplar: empty
((full isKindOf: stack) & (empty isKindOf: sized) & stack new isEmpty & stack new class) asVector printLine
try value: [sized addExemplar: (exemplars new: (| isEmpty = (true) |))]
try value: [exemplars rootClass new]
