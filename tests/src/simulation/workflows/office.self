"What each durable node holds for the scenario. Every call answers nil or a vector of integers.
 A method whose name begins with `briefly` or `rashly` is what a sabotage calls in place of the right one."

_AddSlots: (|
    "A payment answers its place in the till."
    till = (| parent* = traits clonable. paid.
        pay: id = ([paid add: id. paid size] atomically).
        slowlyPay: id = (| receipt | receipt: pay: id. process this sleep: 300. receipt) |).

    "Every claim inherits those of alpha. An outcome is a receipt, 0 if it is unknown, or -1 if the time ran out first."
    rules = (| parent* = traits clonable.
        isOpen = false.

        run = (| total <- 0 |
            1 to: 3 Do: [| :turn |
                turns: turns + 1.
                total: total + turn.
                turn = 1 ifTrue: [process this sleep: patience. plain: (payee pay: 3 * id)].
                turn = 2 ifTrue: [[isSigned] await. slow: (unlessUnknown: [payee slowlyPay: (3 * id) + 1] Answer: 0)].
                turn = 3 ifTrue: [
                    hurried: (unlessUnknown: [[payee pay: (3 * id) + 2] timeout: patience IfTimedOut: [-1]] Answer: doubt)]].
            sum: total.
            [isOpen] await.
            isOver: 1).

        unlessUnknown: step Answer: outcome = (step onError: [| :e | e kind = 'outcomeUnknown' ifTrue: [outcome] False: [e raise]]).
    |).

    claim = (| flow* <- nil. id. payee. patience. doubt <- 0. isSigned <- false.
        turns <- 0. sum <- 0. isOver <- 0. plain <- 0. slow <- 0. hurried <- 0.
        body = ([run]) |).

    "Every node holds every till, and the claims that it has started."
    tills = sequence copyRemoveAll.
    claims = dictionary copyRemoveAll.

    file: id Till: index Patience: ms Then: begin = (
        [(claims includesKey: id) ifFalse: [| new |
            new: ((claim _Clone id: id) payee: (tills at: index)) patience: ms.
            claims at: id Put: new.
            begin value: new]] atomically.
        nil).
    start: id Till: index Patience: ms = (
        file: id Till: index Patience: ms Then: [| :new | new body forkWorkflowNamed: id printString]).
    brieflyStart: id Till: index Patience: ms = (file: id Till: index Patience: ms Then: [| :new | new body fork]).
    rashlyStart: id Till: index Patience: ms = (
        file: id Till: index Patience: ms Then: [| :new | (new doubt: -1) body forkWorkflow]).

    sign: id = ((claims at: id) isSigned: true. nil).
    moveClaim: id To: office = ((claims at: id) _MoveTo: office. nil).
    moveTill: index To: office = ((tills at: index) _DeepMoveTo: office. nil).
    report: id = (| it | it: claims at: id. (it turns & it sum & it isOver & it plain & it slow & it hurried) asVector).
|)
