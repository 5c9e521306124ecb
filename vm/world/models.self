"`models`: other object models, built from cells. Its files are in models/, and load on first use."

traits _AddSlots: (| { 'Category: private'
    modelLoader = (|
        parent* = traits oddball.

        files = 'hello dwemthy celltalk aliases pepsi prototalk languages'.

        library = (_SlotContents: 'loaded' IfFail: [load]).

        "Nothing is shared until the last step, which the first process to get there wins. So a load that is
         cancelled leaves nothing behind, and none has to wait for another."
        load = (| fresh |
            fresh: cells head _PutSlot: 'parent' Kind: 'constant' Contents: traits oddball IsParent: true.
            fresh _PutSlot: 'printString' Kind: 'constant' Contents: 'models' IsParent: false.
            files asWords do: [| :name | fresh _EvaluateLibraryFile: 'models/', name, '.self'].
            _AddSlotsIfAbsent: (cells head _PutSlot: 'loaded' Kind: 'constant' Contents: fresh IsParent: false).
            _SlotContents: 'loaded').
    |).
} |)

globals _AddSlots: (| models = (lobby traits modelLoader library) |)
