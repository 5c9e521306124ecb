"`a & b & c` gathers objects, to be turned into a collection. A collector never changes: each `&`
 answers a new one that leads back to the one before."

traits _AddSlots: (| collector = (|
    parent* = traits collection.
    collectionName = 'collector'.

    "A local collector is spliced in; anything else is one element."
    & next = (
        next _IsRemote not && [next _Understands: 'spliceAfter:']
            ifTrue: [next spliceAfter: self]
             False: [followedBy: next]).

    asVector = (| elements. link |
        elements: lobby vector _CloneSize: size Filler: nil.
        link: self.
        size - 1 downTo: 0 Do: [| :i | elements _At: i Put: link newest. link: link earlier].
        elements).

    do: body = (asVector do: body. self).
    copyContaining: other = (lobby vector copyContaining: other).

    { 'Category: private'
        followedBy: element = (((_Clone earlier: self) newest: element) size: size + 1).
        spliceAfter: front = (inject: front Into: [| :result. :each | result followedBy: each]).
    }
|) |)

globals _AddSlots: (| collector = (| parent* = traits collector. earlier. newest. size <- 0 |) |)

defaultBehavior _AddSlots: (| & next = ((lobby collector followedBy: self) & next) |)
