"A reader that times out must not strand an element that is still in the queue."
stranded <- 0
100 do: [| q |
    q: sharedQueue copy.
    [[[q add: 1. q remove] loop] timeout: 1] onError: [| :e | e].
    q size do: [[[q remove] timeout: 500] onError: [| :e | stranded: stranded + 1]]]
stranded printLine
