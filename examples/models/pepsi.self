"The Pepsi memo's example: three unrelated objects become one, and sends to self start at the outermost."

familyA <- models pepsi prototype family: 'A' State: '' Methods: (| a = ('A.a' printLine) |)
familyB <- models pepsi prototype family: 'B' State: '' Methods: (| a = ('B.a' printLine). b = ('B.b ' print. a) |)
familyC <- models pepsi prototype family: 'C' State: '' Methods: (| c = ('C.c ' print. a. b) |)

whole <- familyA withDelegate: (familyB withDelegate: familyC new)
'======== a a:' printLine. whole a
'======== a b:' printLine. whole b
'======== a c:' printLine. whole c
