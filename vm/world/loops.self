"The remaining turns of an inlined loop that cannot go on as it was compiled: its test gave no
 boolean, or a selector that it relies on was redefined while it ran. Each method sends just what the
 library's loop would send from that point on."

traits kernel _AddSlots: (| { 'Category: private'
    after: outcome WhileTrue: test = (after: outcome WhileTrue: test Do: []).
    after: outcome WhileFalse: test = (after: outcome WhileFalse: test Do: []).

    after: outcome WhileTrue: test Do: body = (| last |
        last: outcome.
        [last ifTrue: [] False: [^ nil]. body value. last: test value. _Restart] value).

    after: outcome WhileFalse: test Do: body = (| last |
        last: outcome.
        [last ifTrue: [^ nil] False: []. body value. last: test value. _Restart] value).

    after: count Next: next While: test Do: body = (| i |
        i: next value: count.
        after: (test value: i) WhileTrue: [test value: i] Do: [body value: i With: i. i: next value: i]).

    after: count To: end Do: body = (after: count Next: [| :i | i + 1] While: [| :i | i <= end] Do: body).
    after: count Below: end Do: body = (after: count Next: [| :i | i + 1] While: [| :i | i < end] Do: body).
    after: count DownTo: end Do: body = (after: count Next: [| :i | i - 1] While: [| :i | i >= end] Do: body).

    after: count To: end By: step Do: body = (
        after: count Next: [| :i | i + step]
            While: [| :i | (0 _NumberLT: step) ifTrue: [i <= end] False: [i >= end]] Do: body).

    "Compiled code keeps the last count in place of an excluded end, and inlines only rising steps."
    after: count UpTo: last Do: body = (after: count Below: (last _IntAdd: 1) Do: body).

    after: count UpTo: last By: step Do: body = (| end |
        end: last _IntAdd: 1.
        after: count Next: [| :i | i + step] While: [| :i | true ifTrue: [i < end] False: [i > end]] Do: body).

    "Only a sequence or a table has a position, and of those only a table has an end."
    after: key In: receiver From: position Seen: seen UpTo: end Do: body = (
        position _IntAdd: 0 IfFail: [^ after: key In: receiver Do: body].
        end _IntAdd: 0 IfFail: [^ receiver walkFrom: position Since: seen Do: body].
        receiver walk: seen Beside: (receiver valueColumn ifNil: seen) From: position UpTo: end Do: body).

    "The receiver of `do:` is a vector or an integer."
    after: index In: receiver Do: body = (| size |
        size: receiver _SizeIfFail: [^ after: index Below: receiver Do: [| :i | body value: i With: i]].
        after: index Below: size Do: [| :i | body value: (receiver _At: i) With: i].
        receiver).
} |)
