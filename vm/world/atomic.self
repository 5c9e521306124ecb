"Atomic blocks and queries. The VM keeps other processes out while one is open, and starts its method again when the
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

    await = (| answer |
        _Indivisible.
        _YieldIfOwed.
        answer: asQuery.
        (nil _Eq: answer) || [false _Eq: answer] ifFalse: [_KeepTurn. ^ answer].
        _AwaitChange.
        _Restart).

    { 'Category: private'
        "Runs the receiver so that it changes nothing, while the VM notes what it reads."
        asQuery = (| result |
            _Indivisible. _RunsAtomicBlock.
            _BeginQuery.
            result: _OnUnwind: [| :signal |
                signal isReturn ifTrue: [_EndQuery] False: [_RollBack].
                signal _Raise].
            _EndQuery.
            result).
    }
|)
