"Stresses rows of sequences: the cheapest way across a grid, and a set of the costs that occur."
globals _AddSlots: (| gridsBench = (|
    parent* = traits oddball.
    runBench = (| seed <- 1. check <- 0 |
        40 do: [| rows. costs |
            rows: sequence copyRemoveAll.
            costs: set copyRemoveAll.
            200 do: [| row |
                row: sequence copyRemoveAll.
                200 do: [seed: (seed * 2731) % 131071. row add: seed % 10].
                rows add: row].
            1 upTo: 200 Do: [| :y |
                1 upTo: 200 Do: [| :x. cheapest |
                    cheapest: ((rows at: y - 1) at: x) min: ((rows at: y) at: x - 1).
                    (rows at: y) at: x Put: ((rows at: y) at: x) + cheapest]].
            rows do: [| :row | row do: [| :cost | costs add: cost]].
            check: ((check * 31) + costs size + rows last last) % 1000003].
        check printLine).
|) |)

gridsBench runBench
