"What each durable node holds for the scenario. Every call answers nil or a vector of integers."

_AddSlots: (|
    cart = (| parent* = traits clonable. id. items.
        add: item = ([items add: item. vector copyAddLast: items size] atomically).
        addOnce: item = ([add: item] once: item printString).
        add: item After: delay = ([add: item] after: delay. nil).
        "With so many keys, they go ahead of it."
        load = (70 do: [| :i | [nil] once: 'ballast ', i printString]. self) |).

    "Every node holds every cart, in the order of their ids."
    held = sequence copyRemoveAll.
    book <- nil.

    newCart: id = ((cart copy id: id) items: sequence copyRemoveAll).
    move: id To: home = ((held at: id) _DeepMoveTo: home. nil).
    lock: id = ((held at: id) withLock: [process this sleep: 100]. nil).
    pass: id To: home = (home held at: id Put: (held at: id). nil).
    glance: id = (| items | items: (held at: id) items. process this sleep: 50. items size. nil).
    identify: id With: home = ((held at: id) == (home held at: id) ifTrue: [vector copyAddLast: (held at: id) id] False: [vector]).

    put: item = (book at: item Put: ((newCart: item) items add: item). nil).
    residents = (held asVector keys copyFilteredBy: [| :id | (held at: id) _IsRemote not]).
    booked = (book values copyMappedBy: [| :items | items first]).
|)
