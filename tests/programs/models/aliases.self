"All six kinds of alias, and the flow of figure 7."
kinds <- [| :step | ((step flow copyMappedBy: [| :each | each kind]) joinUsing: ' ') printLine]
aliases <- models aliases
pointClass <- aliases traced subclass: 'Point' Variables: 'x y' Methods: (| sum = (x + y). echo: v = (v) |)
pointClass class addMethods: (| x: a Y: b = ((new x: a) y: b) |)

fresh <- pointClass new
kinds value: (aliases of: fresh)
kinds value: (aliases ofVariable: 'x' In: fresh)

p <- pointClass x: 2 Y: 3
q <- pointClass x: 4 Y: 5
p x: q x
stored <- aliases ofVariable: 'x' In: p
kinds value: stored
kinds value: stored replaced
(stored value & stored replaced value & stored replaced replaced value & stored replaced replaced replaced) asVector printLine
kinds value: (aliases of: p)

"Tracing changes no answer and no identity."
(p sum & (p x = 4) & ((p echo: q) == q) & fresh x isNil & p) asVector printLine

"Two references to one object have their own pasts."
kinds value: (aliases of: (p echo: q))
kinds value: (aliases of: q)
(aliases of: 7) printLine

"A method that is replaced is traced once."
pointClass addMethods: (| echo: v = (v) |)
kinds value: (aliases of: (p echo: 1))
