"A storeString evaluates to an equal object."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
examples <- sequence copy addAll: nil & true & -3 & 2.5e-9 & (1 << 70) & infinity negate & 'it\'s\n\\ é\x01' & (1 @ -2)
examples addAll: ((0 @ 0) # (2 @ 3)) & vector & (list copy add: 'a b') & ((1 & (2 @ 3)) asSet) & 'Hi' asByteVector
examples add: ((dictionary copy at: 'k' Put: (1 & 2) asSequence) at: 2 Put: (dictionary copy at: 1 Put: nil))
examples add: ('2024-03-31T12:00' asTimeInZone: 'Europe/Paris')
examples do: [| :each | each storeString printLine. [each storeString eval = each] assert]
report: [(list copy add: [1]) storeString]
(process storeStringIfFail: 'none') printLine
