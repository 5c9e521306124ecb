"Sorting keeps equal elements in order, at every size around the lengths of its runs."
[| dice. sound <- true |
    dice: random copy seed: 2.
    0 to: 60 Do: [| :n. v. sorted |
        v: (vector copySize: n) mapBy: [| :x. :i | (dice integer: 8) @ i].
        sorted: v copySortBy: [| :a. :b | a x < b x].
        sound: sound && (sorted asSet = v asSet).
        1 upTo: n Do: [| :i. a. b |
            a: sorted at: i - 1.
            b: sorted at: i.
            sound: sound && ((a x < b x) || [(a x = b x) && [a y < b y]])]].
    sound printLine.
] value
