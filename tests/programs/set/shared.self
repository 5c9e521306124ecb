"Processes that are preempted in the middle of an operation lose nothing."
seen <- sharedSet copy
counts <- sharedDictionary copy
jobs <- (0 & 1 & 2) copyMappedBy: [| :job |
    [1500 do: [| :i | seen add: job @ i. counts at: job @ i Put: 1]] fork]
jobs do: [| :job | job value]
(seen size @ counts sum) printLine
