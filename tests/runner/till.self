"What the tests beside it load."

till <- (| parent* = traits clonable. sum <- 0.
    add: n = (sum: sum + n. sum).
    slowlyAdd: n = (process this sleep: 1000. add: n).
|)
