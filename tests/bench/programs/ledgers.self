"Stresses nested dictionaries with string keys: sales by region, product and month."
globals _AddSlots: (| ledgersBench = (|
    parent* = traits oddball.
    names: prefix Count: count = ((vector copySize: count) mapBy: [| :each. :i | prefix, i printString]).
    runBench = (| regions. products. seed <- 1. check <- 0 |
        regions: names: 'region' Count: 12.
        products: names: 'product' Count: 300.
        20 do: [| ledger |
            ledger: dictionary copyRemoveAll.
            40000 do: [| byProduct. byMonth. month |
                seed: (seed * 2731) % 131071.
                byProduct: ledger at: (regions at: seed % 12) IfAbsentPut: [dictionary copyRemoveAll].
                byMonth: byProduct at: (products at: (seed / 12) % 300) IfAbsentPut: [dictionary copyRemoveAll].
                month: seed % 7.
                byMonth at: month Put: (byMonth at: month IfAbsent: [0]) + (seed % 100)].
            ledger do: [| :byProduct |
                byProduct do: [| :byMonth |
                    byMonth do: [| :amount. :month | check: (check + (amount * (month + 1))) % 1000003]]]].
        check printLine).
|) |)

ledgersBench runBench
