"Clone families, receiver splitting and computed delegates."
try <- [| :body | (body onError: [| :e | e kind]) printLine]
box <- models pepsi prototype family: 'Box' State: 'item' Methods: (|
    put: x = (state.item: x).
    item = (state.item).
    later = ([state.item, ' in ', familyName]) |)

"A change through one clone reaches its family and their heirs, and no other."
one <- box new put: 'one'
two <- box new put: 'two'
crate <- box family: 'Crate' State: 'label' Methods: (| item = ('crated ', resend.item) |)
one addMethods: (| loudItem = (item asUppercase) |)
(two loudItem & (crate new put: 'three') loudItem) asVector printLine
try value: [models pepsi prototype new loudItem]

"State belongs to the part that holds the method, also in blocks and after `resend`."
wrapper <- models pepsi prototype family: 'Wrapper' State: 'item' Methods: (| keep: x = (state.item: x). kept = (state.item) |)
inner <- crate new
whole <- (wrapper withDelegate: inner) keep: 'outer'
((whole put: 'inner') == whole) printLine
(whole kept & whole item & inner item & whole later value) asVector printLine
try value: [whole label]

"Inheritance is searched before delegation."
((crate withDelegate: (| loudItem = 'delegate' |)) put: 'own') loudItem printLine

"`new` clones the first part only."
twin <- whole new
(twin keep: 'changed') put: 'shared'
(whole kept & whole item) asVector printLine

"A delegate can be computed, and a cycle of them ends."
useFirst <- true
switch <- models pepsi object family: 'Switch' State: '' Methods: (| delegate = (useFirst ifTrue: [one] False: [two]) |)
switch item printLine
useFirst: false
switch item printLine
one delegate: two. two delegate: one
try value: [one missing]
