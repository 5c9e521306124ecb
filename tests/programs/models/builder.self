"Each of the builder's choices changes one thing."
try <- [| :body | (body onError: [| :e | e message]) printLine]
choosing <- [| :choices | models prototalk languageNamed: 'L' Choosing: choices]
counter <- [| :language | language new: (| count <- 1. read = (count). write: n = (count: n) |)]

"With slots a method can replace a variable. With variables and methods both stay."
('slots' & 'variables') do: [| :members. o |
    o: counter value: (choosing value: ((| members |) _Clone members: members)).
    o addMembers: (| count = (2) |).
    (o count & o read) asVector printLine]

"Encapsulation hides variables from everyone but their object, and from no method."
('slots' & 'variables') do: [| :members. o |
    o: counter value: (choosing value: ((| members. encapsulation = 'variables' |) _Clone members: members)).
    try value: [o count].
    try value: [(o extend: ()) count: 3].
    ((o extend: ()) write: 4) read printLine]

"Creation."
onlyCloning <- choosing value: (| creation = 'cloning' |)
try value: [onlyCloning new: ()]
try value: [onlyCloning root extend: ()]
original <- onlyCloning root clone addMembers: (| x <- 1 |)
((original clone x: 2) x & original x) asVector printLine
try value: [(choosing value: (| creation = 'nothing' |)) root clone]

"Without delegation an extension is a copy. With it, a later change to the original is seen."
base <- counter value: (choosing value: (| delegation = 'none' |))
heir <- base extend: ()
base write: 2
heir read printLine
try value: [heir delegate: 'read' To: base With: vector]

base: counter value: (choosing value: (| delegation = 'implicit' |))
heir: base extend: ()
base write: 2
heir read printLine

"Explicit delegation keeps the receiver."
base: counter value: (choosing value: (| delegation = 'explicit' |))
heir: base extend: (| count <- 9 |)
try value: [heir read]
(heir delegate: 'read' To: base With: vector) printLine

"Structure."
try value: [(counter value: (choosing value: (| structure = 'fixed' |))) addMembers: (| x |)]
try value: [(base removeMember: 'read') read]
try value: [base removeMember: 'read']

try value: [choosing value: (| delegation = 'some' |)]
try value: [choosing value: (| structure = 'fixed changeable' |)]
try value: [choosing value: (| creation = 3 |)]
try value: [choosing value: (| colour = 'red' |)]
