"Writes records as lines of text, reads them back, sorts them and totals them by group."
globals _AddSlots: (| sale = (| parent* = traits clonable. id. region. amount |) |)

globals _AddSlots: (| reportBench = (|
    parent* = traits oddball.
    regions = ('north' & 'south' & 'east' & 'west' & 'centre') asVector.
    largestFirst = (| element: a Precedes: b = (a amount = b amount ifTrue: [a id < b id] False: [a amount > b amount]) |).
    seed <- 1.
    below: n = (seed: (seed * 2731) % 131071. seed % n).
    export = (| lines |
        lines: sequence copy.
        1 to: 2000 Do: [| :id | lines add: id printString, ',', (regions at: below: 5), ',', (below: 5000) printString].
        lines joinUsing: '\n').
    read: line = (| fields |
        fields: (line splitOn: ',') asVector.
        ((sale copy id: (fields at: 0) asInteger) region: fields at: 1) amount: (fields at: 2) asInteger).
    runBench = (| check <- 0 |
        30 do: [| sales. totals |
            sales: (export splitOn: '\n') asVector copyMappedBy: [| :line | read: line].
            sales sortBy: largestFirst.
            totals: dictionary copy.
            sales do: [| :each. :rank |
                totals at: each region Put: (totals at: each region IfAbsent: [0]) + (each amount % (rank + 1))].
            regions do: [| :region | check: ((check * 31) + (totals at: region)) % 1000003]].
        check printLine).
|) |)

reportBench runBench
