"Shortest routes over a road network, with a priority queue and a dictionary of distances."
globals _AddSlots: (|
    town = (| parent* = traits clonable. id. roads |).
    road = (| parent* = traits clonable. target. length |).
    visit = (| parent* = traits clonable. place. distance. < other = (distance < other distance) |).
|)

globals _AddSlots: (| routesBench = (|
    parent* = traits oddball.
    seed <- 1.
    below: n = (seed: (seed * 2731) % 131071. seed % n).
    distancesFrom: start = (| settled. frontier |
        settled: dictionary copy.
        frontier: priorityQueue copy.
        frontier add: ((visit copy place: start) distance: 0).
        [frontier isEmpty] whileFalse: [| nearest |
            nearest: frontier removeFirst.
            (settled includesKey: nearest place id) ifFalse: [
                settled at: nearest place id Put: nearest distance.
                nearest place roads do: [| :each |
                    (settled includesKey: each target id) ifFalse: [
                        frontier add: ((visit copy place: each target) distance: nearest distance + each length)]]]].
        settled).
    runBench = (| towns. check <- 0 |
        towns: vector copySize: 3000.
        towns size do: [| :i | towns at: i Put: ((town copy id: i) roads: sequence copy)].
        towns do: [| :each |
            4 do: [each roads add: ((road copy target: towns at: below: 3000) length: 1 + (below: 90))]].
        25 do: [| :i | check: ((check * 31) + (distancesFrom: towns at: i) sum) % 1000003].
        check printLine).
|) |)

routesBench runBench
