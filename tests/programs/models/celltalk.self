"The kernel is Smalltalk's."
try <- [| :body | (body onError: [| :e | e kind, ': ', e message]) printLine]
st <- models celltalk
(st object & st behavior & st class & st metaclass & st trait) do: [| :each |
    (each & each superclass & each class & each class superclass & each class class) asVector printLine]
(st metaclass class class == st metaclass) printLine

pointClass <- st object subclass: 'Point' Variables: 'x y' Methods: (| sum = (x + y) |)
pointClass class addMethods: (| x: a Y: b = ((new x: a) y: b) |)
spaceClass <- pointClass subclass: 'Point3' Variables: 'z' Methods: (| sum = (resend.sum + z) |)
spaceClass class addMethods: (| new = (resend.new z: 100) |)

"Class-side methods are inherited, and each instance has its own state."
p <- pointClass x: 2 Y: 3
q <- spaceClass x: 4 Y: 5
(p sum & q sum & q & q class allVariables) asVector printLine
((q isKindOf: pointClass) & (p isKindOf: spaceClass) & (pointClass isKindOf: st behavior)) asVector printLine
try value: [p x: 1 Y: 2]
try value: [pointClass sum]

"Methods added later reach existing instances, and one instance can have its own."
pointClass addMethods: (| product = (x * y) |)
(cells of: p) insert: (cells function: 'product' Do: [| :m | m proceed negate])
(p product & q product) asVector printLine

spaceClass addMethods: (| doesNotUnderstand: m = (m selector, ' ', m arguments printString) |)
(q fly: 1 To: 2) printLine
try value: [p fly]

try value: [pointClass subclass: 'Bad' Variables: 'x' Methods: ()]
try value: [pointClass subclass: 'Bad' Variables: 'X' Methods: ()]
