"Beta and gamma run this. On either, try `desk greet: 'you'`."

desk <- (| parent* = traits oddball.
    greet: name = ((alpha greeter greet: name), ' This is ', thisNode name, '.') |)
