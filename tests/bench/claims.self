"200,000 claims in a table with three indexes. `claims.c` does the same with SQLite. Each method answers a sum to check."
claim <- (| parent* = traits clonable. id. tenant. state. amount. due |)
claims <- table copy
byId <- claims uniqueIndexOn: 'id'
queue <- claims indexOn: 'tenant state amount'
byDue <- claims indexOn: 'due'

work <- (|
    parent* = traits oddball.
    rows = 200000.
    tenants = (vector copySize: 100) mapBy: [| :none. :i | 'tenant', i printString].
    states = ('open' & 'approved' & 'paid') asVector.

    insert = (
        rows do: [| :i |
            claims add: (((((claim copy id: i) tenant: (tenants at: (i * 31) % 100)) state: (states at: i % 3))
                amount: (i * 7919) % 100003) due: (i * 104729) % 1000003)].
        claims size).

    lookUp = (| sum <- 0 | rows do: [| :i | sum: sum + (byId at: (i * 7919) % rows) amount]. sum).

    page = (| sum <- 0 |
        rows do: [| :i. part |
            part: ((queue where: (tenants at: i % 100)) where: 'open') from: (i * 7919) % 90000.
            (part page: 20 After: nil) items do: [| :each | sum: sum + each amount]].
        sum).

    assign = (
        rows do: [| :i | (byId at: (i * 7919) % rows) amount: (i * 613) % 100003].
        ((queue where: 'tenant0') where: 'open') last amount).

    "Each waits for a range of its own in `queue`, which no claim comes into."
    watch: count = (
        count do: [| :i. part |
            part: (((queue where: (tenants at: i % 100)) where: 'open') from: 200000 + (i * 10)) upTo: 200010 + (i * 10).
            [[part nonEmpty] await] fork]).
|)
