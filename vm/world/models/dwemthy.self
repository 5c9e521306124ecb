"Dwemthy's Array (CELL, section 5): a row of creatures that is fought as if it were one."

_AddSlots: (| dwemthy = (|
    parent* = traits oddball.

    creature: name Life: life Strength: strength = (| creature |
        creature: cells head.
        (cells of: creature) append: (cells slot: 'name' Value: name).
        (cells of: creature) append: (cells slot: 'life' Value: life).
        (cells of: creature) append: (cells slot: 'strength' Value: strength).
        (cells of: creature) append: creatureMethods.
        creature).

    "Whichever creature is the first alive answers every message. Once all are dead, the answer is 0."
    arrayOf: creatures = (| row. whole |
        row: sequence copyRemoveAll addAll: creatures.
        whole: cells head.
        (cells of: whole) append: (cells lookup: [| :m |
            row findFirst: [| :each | each life > 0] IfPresent: [| :each | cells find: m In: each] IfAbsent: [0]]).
        whole).

    { 'Category: private'
        creatureMethods = (|
            parent* = traits clonable.

            hit: damage = (life: (0 max: life - damage)).

            "One round: a blow, and a blow back from whoever then stands there."
            fight: enemy = (
                life > 0 ifTrue: [enemy hit: strength].
                enemy life > 0 ifTrue: [hit: enemy strength].
                self).

            printString = (name, ' (', life printString, ')').
        |).
    }
|) |)
