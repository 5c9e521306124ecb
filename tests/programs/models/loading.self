"`models` loads once, whoever asks and whatever happens to them."
(traits modelLoader _SlotNames includes: 'loaded') printLine

"A user's names in the lobby do not get in its way."
cells <- 'mine'
sequence <- 'mine'

interrupted <- [models] fork
process this yield
interrupted cancel
([interrupted value] onError: [| :e | e kind]) printLine

askers <- (vector copySize: 3) copyMappedBy: [[models] fork]
(askers allSatisfy: [| :each | each value == models]) printLine
(models celltalk object subclass: 'Item' Variables: 'a' Methods: ()) new printLine
