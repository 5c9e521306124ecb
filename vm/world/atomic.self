"Atomic blocks. The VM keeps other processes out while one is open, and starts this method again when the
 block had to be undone to fetch something."

traits block _AddSlots: (|
    atomically = (| result |
        _Indivisible. _RunsAtomicBlock. _PassesThrough.
        _BeginAtomic.
        result: _OnUnwind: [| :signal |
            signal isReturn ifTrue: [_Commit] False: [_RollBack].
            signal _Raise].
        _Commit.
        result).
|)
