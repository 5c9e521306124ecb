"A parent among the locals is searched beside self, from blocks too, and self stays the receiver."
cold <- (| degrees <- 5. warm: a By: b And: c = (name, ' at ', (a + b + c) printString) |)
hot <- (| degrees = 90 |)
kettle <- (| parent* = traits clonable. name = 'kettle'. local = 1.
    run = (| water* = cold | degrees: 6. warm: local By: 2 And: degrees).
    later = (| water* <- cold | [| :next. was | was: degrees. water: next. was @ degrees]).
    first = (| water* <- cold. was | was: degrees. water: hot. was).
    nested = (| a* = (| x = 1 |) | 1 to: 1 Do: [| b* = (| y = 2 |) | ^ x + y + local]).
    hidden = (| water* = cold. degrees = 0 | degrees).
    clash = (| other* = (| name = 'pot' |) | name) |)
(| parent* = kettle. run = (| water* = hot | degrees) |) run printLine
kettle run printLine
(kettle later value: hot) printLine
kettle first printLine
kettle nested printLine
kettle hidden printLine
([kettle clash] onError: [| :e | e kind]) printLine
((reflect: kettle) contentsAt: 'hidden') source printLine
