"Raising and catching errors, and cleaning up.

 `_OnUnwind:` runs a block, and its handler if anything leaves that block early. The handler gets a
 signal: an error, or a `^` on its way. `_Raise` sends the signal on.

 `_Indivisible` marks library code that neither the end of a turn nor a time-out may stop half way, unless it waits
 or calls a program's code. `src/contract/names.rs` has the other marks."

traits error _AddSlots: (|
    parent* = traits clonable.

    raise = (_Raise).
    details = (flatDetails _Unflatten).

    "For an error that was stored before errors had these."
    code = nil.
    { 'Category: private' flatDetails = nil }

    printString = ('error (', kind, '): ', message).

    { 'Category: private'
        isReturn = (_SlotKind: 'home' IfFail: [^ false]. true).

        "A cancellation, and a time-out that has not reached its `timeout:`, cannot be caught."
        isCatchable = (isReturn not && [(nil _Eq: interrupt) || [false _Eq: interrupt]]).
    }
|)

defaultBehavior _AddSlots: (|
    error: text = ('user' _RaiseForSender: text).
    error: text Code: code = (error: text Code: code Details: nil).

    "The details are copied now, as plain data."
    error: text Code: code Details: details = (
        code _IsRemote not && [code _Kind = 'string'] && [code _Size > 0] ifFalse: [
            'primitiveFailed' _Raise: 'the code of an error must be a string that is not empty, and not ', code _Name].
        'user' _RaiseForSender: text Code: code Details: details _Flatten).
|)

traits block _AddSlots: (|
    onError: handler = (
        _CatchesErrors.
        _OnUnwind: [| :signal |
            _Indivisible.
            signal isCatchable ifTrue: [handler value: signal] False: [signal _Raise]]).

    onCode: code Do: handler = (
        _OnUnwind: [| :signal |
            _Indivisible.
            signal isCatchable && [(nil _Eq: signal code) not] && [signal code = code]
                ifTrue: [handler value: signal] False: [signal _Raise]]).

    onReturn: cleanUp = (| result |
        _Indivisible.
        result: _OnUnwind: [| :signal | runCleanUp: cleanUp. _TakeInterrupt. signal _Raise].
        runCleanUp: cleanUp.
        _TakeInterrupt.
        result).

    { 'Category: private'
        "The VM keeps time-outs and a first cancellation out of this frame."
        runCleanUp: action = (_RunsCleanUp. _PassesThrough. action value).
    }

    "The handler's result replaces the value that is being returned, even if it gives that with a `^`."
    onNonLocalReturn: handler = (
        _OnUnwind: [| :signal |
            signal isReturn ifTrue: [
                signal result: ([handler value: signal result] _OnUnwind: [| :inner |
                    inner isReturn ifTrue: [inner result] False: [inner _Raise]])].
            signal _Raise]).
|)
