"A time-out may fall anywhere. It must never leave a semaphore taken."
stuck <- 0
100 do: [| s |
    s: semaphore copyBinary.
    [[[s protect: [3]] loop] timeout: 1] onError: [| :e | e].
    [[s wait] timeout: 500] onError: [| :e | stuck: stuck + 1]]
stuck printLine
