"compose.yaml applies this folder to alpha. On any node, try `greeter greet: 'you'`, with `alpha` before it on the others."

greeter <- (| parent* = traits clonable.
    count <- 0.
    greet: name = (count: count + 1. 'Hello, ', name, '. You are visitor ', count printString, '.') |)
