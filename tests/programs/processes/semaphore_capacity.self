"A semaphore with a capacity drops the signals beyond it, but none that a process waits for."
gate <- semaphore copyCount: 1 Capacity: 2
5 do: [gate signal]
3 do: [(gate waitTimeOut: 1) printLine]
waiting <- (vector copySize: 3) mapBy: [[gate wait. 'passed'] fork]
process this sleep: 1
[9 do: [gate signal]] atomically
waiting do: [| :each | each value printLine]
gate count printLine
([semaphore copyCount: 3 Capacity: 2] onError: [| :e | e message]) printLine
