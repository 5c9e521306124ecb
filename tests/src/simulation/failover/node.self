"What the node with standbys holds."

_AddSlots: (|
    journal <- sequence copyRemoveAll.
    count = (journal size).
    "The ballast gives checkpoints something to cut, and deletions to follow."
    ballast.
    record: id = (journal add: id. ballast: (vector copySize: id % 300). journal size).

    base <- (| version = 0 |).
    published <- 0.
    publish: version By: change = (version > published ifTrue: [published: version. change value]. version).
|)
