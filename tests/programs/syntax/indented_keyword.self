"As a statement of its own, the indented line would redefine the lobby."
stock <- (| parent* = traits clonable |)
stock
    _Define: (| parent* = traits clonable. count = 1 |)
stock count printLine
