"Alpha runs this. Try `greeter greet: 'you'` there."

greeter <- (| parent* = traits clonable.
    count <- 0.
    greet: name = (count: count + 1. 'Hello, ', name, '. You are visitor ', count printString, '.') |)
