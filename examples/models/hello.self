"Hello World from a class that is made of nothing but cells."

greeting <- models hello new
greeting text: 'Hello, Worlds!'
greeting print
