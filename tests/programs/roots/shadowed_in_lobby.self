"A user's slots in the lobby, named like every slot of the library, leave the library working."
[| names. source. l. d. v. spot. say. failure |
    names: (reflect: globals) names asSet addAll: (reflect: defaultBehavior) names.
    (reflect: traits) do: [| :slot | names addAll: slot contents names].
    names addAll: (reflect: traits) names.
    names: names difference: 'nil' & 'true' & 'false'.
    source: names asVector copyMappedBy: [| :name. arity |
        arity: name first isLetter ifTrue: [name occurrencesOf: ':'] False: [1].
        arity = 0
            ifTrue: [name, ' = 0']
             False: [name, ' = (| ', (((vector copySize: arity) mapBy: [| :x. :i | ':a', i printString])
                joinUsing: '. '), ' | 0)']].
    source: '_AddSlots: (| ', (source joinUsing: '. '), ' |)'.

    l: (3 & 1 & 2) asList.
    v: (l & 'b') asVector.
    d: dictionary copy.
    spot: 1 @ 2.
    failure: [l at: 9].
    say: [| :text | text printLine].

    lobby _Evaluate: source.

    say value: l copySort printString.
    say value: (l asSet union: l asSequence) printString.
    say value: ((d at: spot Put: v) at: 'k' Put: 2.5) printString.
    say value: (d at: spot + 0) printString.
    say value: (spot # (2 * spot)) printString.
    say value: (l mean + l sum + 5 factorial) printString.
    say value: (('a b' splitOn: ' ') joinUsing: '+') capitalize.
    say value: '{"a": [1, true]}' parseJson printString.
    say value: ((spot = 3) || (l = 3)) printString.
    say value: (failure onError: [| :e | e message]).
] value
