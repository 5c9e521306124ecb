"Where did this value come from, and what did it replace? Figure 7 of the CELL paper."

pointClass <- models aliases traced subclass: 'Point' Variables: 'x y' Methods: ()
pointClass class addMethods: (| x: a Y: b = ((new x: a) y: b) |)

p <- pointClass x: 2 Y: 3
q <- pointClass x: 4 Y: 5
p x: q x

last <- models aliases ofVariable: 'x' In: p
last flow do: [| :step | step printLine]
('It replaced the ', last replaced printString) printLine
('which replaced the ', last replaced replaced printString) printLine
