"Booleans. The compiler inlines the conditionals for as long as they keep these definitions."

traits _AddSlots: (| boolean = (|
    parent* = traits oddball.
    ^^ other = (self !== other value).
    and: other = (self && other).
    or: other = (self || other).
|) |)

true _AddSlots: (|
    parent* = traits boolean.
    ifTrue: yes = (yes value).
    ifFalse: no = (nil).
    ifTrue: yes False: no = (yes value).
    ifFalse: no True: yes = (yes value).
    && other = (other value).
    || other = (true).
    not = false.
    asInteger = 1.
    printString = 'true'.
|)

false _AddSlots: (|
    parent* = traits boolean.
    ifTrue: yes = (nil).
    ifFalse: no = (no value).
    ifTrue: yes False: no = (no value).
    ifFalse: no True: yes = (no value).
    && other = (false).
    || other = (other value).
    not = true.
    asInteger = 0.
    printString = 'false'.
|)
