"Processes, futures, semaphores and time-outs."

traits _AddSlots: (|
    semaphore = (|
        parent* = traits clonable.

        copy = (copyCount: 0).
        copyBinary = (copyCount: 1).
        copyCount: n = (_Clone count: n).

        copyCount: n Capacity: most = (
            n isInteger && [most isInteger] && [n between: 0 And: most] ifFalse: [
                ^ error: 'the count of a semaphore is an integer from 0 to its capacity, not ',
                    (shortLabelOf: n), ' of ', (shortLabelOf: most)].
            (lobby traits boundedSemaphorePrototype _Clone count: n) capacity: most).

        "Waiting processes pass in the order of their arrival."
        wait = (_Indivisible. _SemaphoreWait).
        signal = (_SemaphoreSignal).

        "Answers whether it got a signal in time."
        waitTimeOut: milliseconds = (
            [_Indivisible. [wait] timeout: milliseconds. true] onError: [| :e | e kind = 'timeout' ifTrue: [false] False: [e raise]]).

        "A signal that is borrowed is stored as if it had been given back, unless a workflow has it."
        protect: body = (
            _Indivisible.
            wait.
            _SemaphoreBorrow.
            [body value] onReturn: [_Indivisible. _SemaphoreRepay. signal]).
    |).

    process = (|
        parent* = traits clonable.

        this = (_Clone id: _ThisProcess).

        "A process that makes the send once it is resumed."
        copySend: send = ((_Clone id: 0) pendingSend: send copy).

        resume = (| send |
            send: pendingSend.
            pendingSend: nil.
            (nil _Eq: send) ifFalse: [id: send fork id].
            self).

        = other = ((other _Understands: 'isProcess') && [id = other id]).
        hash = (id hash).

        "Both act on the process that is running."
        sleep: milliseconds = (milliseconds _Sleep. self).
        yield = (sleep: 0).

        abort = (id _Cancel. self).

        { 'Category: private'
            isProcess = true.
        }
    |).

    "A future is its own semaphore, which opens for good when its process ends."
    future = (|
        parent* = traits clonable.

        "Waits for the result. An error that ended the process is raised again here."
        value = (
            _WakesAtRestart.
            [isDone] whileFalse: [_SemaphoreWait].
            (nil _Eq: failure) ifFalse: [id _Heard. failure _Raise].
            result).

        isDone = (
            (true _Eq: count) || [id _IsAlive] || [true _Eq: count] ifFalse: [endWith: 'the process is gone'].
            true _Eq: count).

        cancel = (
            _Indivisible.
            isDone not && [id _Cancel] ifTrue: [endWith: 'the process was cancelled'].
            self).

        printString = (isDone ifTrue: ['a future (done)'] False: ['a future']).

        { 'Category: private'
            "For a process that never ran, or that ran before a restart, and so cannot say so itself."
            endWith: text = (failWith: (['cancelled' _Raise: text] onError: [| :e | e])).
            failWith: signal = (failure: (signal _Clone interrupt: nil). _SemaphoreOpen).
        }
    |).
|)

traits _AddSlots: (| { 'Category: private'
    boundedSemaphore = (|
        parent* = traits semaphore.

        "A signal that a waiting process has yet to take needs no room."
        signal = (
            _Indivisible.
            (count < capacity) || [count < (capacity + _SemaphoreWaiting)] ifTrue: [_SemaphoreSignal].
            self).
    |).

    futurePrototype = (| parent* = traits future. count <- 0. id. result. failure |).
} |)

traits _AddSlots: (| { 'Category: private'
    boundedSemaphorePrototype = (| parent* = traits boundedSemaphore. count <- 0. capacity <- 0 |).
} |)

globals _AddSlots: (|
    semaphore = (| parent* = traits semaphore. count <- 0 |).
    process = (| parent* = traits process. id <- 0. pendingSend |).
|)

traits block _AddSlots: (|
    fork = (_ForkInto: traits futurePrototype _Clone).

    timeout: milliseconds = (timeout: milliseconds IfTimedOut: [| :error | error _Raise]).

    "A workflow's send that may have left ends as `outcomeUnknown`, so that `late` does not take it for undone."
    timeout: milliseconds IfTimedOut: late = (| alarm |
        [| result | _Indivisible. alarm: milliseconds _StartAlarm. result: self value. alarm _StopAlarm. result]
            _OnUnwind: [| :signal |
                _Indivisible.
                alarm _StopAlarm.
                signal isReturn not && [alarm _Eq: signal interrupt] ifFalse: [signal _Raise].
                (signal interrupt: nil) kind = 'timeout' ifFalse: [signal _Raise].
                late value: (signal message: 'the block was cancelled after ', milliseconds printString, ' ms')]).
|)
