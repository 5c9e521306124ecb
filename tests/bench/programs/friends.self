"Stresses sets and dictionaries whose keys are objects: suggesting friends of friends."
globals _AddSlots: (| friendsBench = (|
    parent* = traits oddball.
    person = (| parent* = traits clonable. id. friends |).
    runBench = (| people. seed <- 1. check <- 0 |
        people: (vector copySize: 2000) mapBy: [| :each. :i | (person copy id: i) friends: set copyRemoveAll].
        people do: [| :each |
            12 do: [| other |
                seed: (seed * 2731) % 131071.
                other: people at: ((each id + 1) + (seed % 60)) % 2000.
                each friends add: other.
                other friends add: each]].
        2 do: [
            people do: [| :each. mutual |
                mutual: dictionary copyRemoveAll.
                each friends do: [| :friend |
                    friend friends do: [| :other |
                        (other == each) || [each friends includes: other] ifFalse: [
                            mutual at: other Put: (mutual at: other IfAbsent: [0]) + 1]]].
                mutual do: [| :count. :other | check: (check + (count * count * other id)) % 1000003]]].
        check printLine).
|) |)

friendsBench runBench
