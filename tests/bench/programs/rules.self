"A rule engine: trees of expressions, evaluated in scopes that delegate to the scope around them."
globals _AddSlots: (|
    ruleNumber = (| parent* = traits clonable. number. in: scope = (number) |).
    ruleName = (| parent* = traits clonable. name. in: scope = (scope valueOf: name) |).
    ruleSum = (| parent* = traits clonable. left. right. in: scope = (((left in: scope) + (right in: scope)) % 1009) |).
    ruleChoice = (| parent* = traits clonable. test. left. right.
        in: scope = ((test in: scope) even ifTrue: [left in: scope] False: [right in: scope]) |).
    ruleBinding = (| parent* = traits clonable. name. left. right.
        in: scope = (right in: (scope with: name Is: (left in: scope))) |).
    ruleScope = (| parent* = traits clonable. name. content. outer.
        valueOf: wanted = (name = wanted ifTrue: [^ content]. outer ifNil: [wanted size] IfNotNil: [outer valueOf: wanted]).
        with: newName Is: newContent = (((copy name: newName) content: newContent) outer: self) |).
|)

globals _AddSlots: (| rulesBench = (|
    parent* = traits oddball.
    names = ('price' & 'weight' & 'tier' & 'distance') asVector.
    seed <- 1.
    below: n = (seed: (seed * 2731) % 131071. seed % n).
    anyName = (names at: below: 4).
    grow: depth = (| kind. made |
        kind: below: 3.
        depth = 0 ifTrue: [^ kind = 0 ifTrue: [ruleNumber copy number: below: 100] False: [ruleName copy name: anyName]].
        made: kind = 0 ifTrue: [ruleSum copy] False: [
            kind = 1 ifTrue: [ruleChoice copy test: grow: depth - 1] False: [ruleBinding copy name: anyName]].
        made left: grow: depth - 1.
        made right: grow: depth - 1).
    runBench = (| check <- 0 |
        20 do: [| rule |
            rule: grow: 7.
            1 to: 400 Do: [| :price |
                check: ((check * 31) + (rule in: ((ruleScope copy name: 'price') content: price))) % 1000003]].
        check printLine).
|) |)

rulesBench runBench
