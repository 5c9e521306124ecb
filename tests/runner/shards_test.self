"Sharded dictionaries."

nodes start: 'alpha'
nodes start: 'beta'
nodes start: 'gamma'

_AddSlots: (|
    table <- nil.
    fill: count = (count do: [| :i | table at: i Put: i * i]).
    sum = (table inject: 0 Into: [| :sum. :each | sum + each] Combine: [| :a. :b | a + b]).
|)

table: (shardedDictionary copyOn: alpha & beta)

test: 'it has the protocol of a dictionary' Do: [
    (table at: 'one' Put: 1) at: 2 Put: nil.
    expect: (table at: 'one' copyMutable) Equals: 1.
    expect: (table at: 2.0) Equals: nil.
    expect: (table at: 3 IfAbsent: ['none']) Equals: 'none'.
    expect: (table at: 3 IfAbsentPut: [9]) & (table at: 3 IfAbsentPut: [10]) Equals: 9 & 9.
    expect: (table at: 4 Put: 0 IfAbsent: ['none']) Equals: 'none'.
    table removeKey: 2.
    expect: table asDictionary Equals: ((dictionary copy at: 'one' Put: 1) at: 3 Put: 9).
    expect: table values asSet Equals: (1 & 9) asSet.
    expect: (table copyFilteredBy: [| :each | each > 1]) asJson Equals: '{"3":9}'.
    expect: (table copy remove: 9) keys Equals: (vector copyAddLast: 'one').
    expect: table printString Equals: 'a shardedDictionary on 2 places'.
    expect: table size Equals: 2.
    expect: table removeAll isEmpty]

test: 'what it cannot do is an error that says why' Do: [
    expect: ((expect: [table at: 3 @ 4] Raises: 'user') message includesSubstring: 'a number or a string').
    expect: ((expect: [table at: 3] Raises: 'user') message includesSubstring: 'has no key 3').
    expect: ((expect: [shardedDictionary size] Raises: 'user') message includesSubstring: 'copyOn:').
    expect: ((expect: [table addPlace: 'gamma'] Raises: 'user') message includesSubstring: 'a place is').
    expect: ((expect: [(table removePlace: beta) removePlace: alpha] Raises: 'user') message includesSubstring: 'from 1 to')]

test: 'a value goes to its place, in its own way if it has one' Do: [| fixed |
    table at: 1 Put: (alpha _Evaluate: '(| lines = list copyRemoveAll |)').
    expect: (table at: 1) lines _NodeName Equals: (table placeOf: 1) _NodeName.
    fixed: gamma _Evaluate: '(| moveTo: place = (self) |)'.
    expect: ((table at: 2 Put: fixed) at: 2) _NodeName Equals: 'gamma']

test: 'inject:Into:Combine: runs on each place, with the variables around it' Do: [| least <- 100. names |
    fill: 20.
    names: table inject: set copyRemoveAll
                   Into: [| :names. :each | each >= least ifTrue: [names add: thisNode name]. names]
                Combine: [| :a. :b | a addAll: b].
    expect: names Equals: ('alpha' & 'beta') asSet.
    expect: sum Equals: 2470]

test: 'a copy learns of new places, even if one that it knew is gone' Do: [
    fill: 60.
    gamma _AddSlots: (| shallow. deep |).
    gamma shallow: (table _CopyTo: gamma).
    gamma deep: (table _DeepCopyTo: gamma).
    expect: gamma shallow size Equals: 60.
    (table addPlace: gamma) removePlace: alpha.
    nodes kill: 'alpha'.
    60 do: [| :i | expect: (gamma shallow at: i) Equals: i * i].
    expect: gamma deep size Equals: 60]

test: 'writes go on while the places change' Do: [| writer |
    fill: 100.
    writer: [300 do: [| :i | table at: i Put: 1]] fork.
    (table addPlace: gamma) removePlace: beta.
    writer value.
    expect: sum Equals: 300]

test: 'a change is finished after a node comes back' Do: [
    60 do: [| :i | table at: i Put: (alpha _Evaluate: 'list copyRemoveAll')].
    nodes kill: 'beta'.
    expect: [table addPlace: gamma] Raises: 'outcomeUnknown'.
    nodes restart: 'alpha'.
    nodes restart: 'beta'.
    clock advance: 60000.
    expect: alpha reminders isEmpty.
    60 do: [| :i | expect: (table at: i) _NodeName Equals: (table placeOf: i) _NodeName].
    expect: (table values anySatisfy: [| :each | each _NodeName = 'gamma'])]
