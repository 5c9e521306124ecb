"A proxy that also catches the sends that the wrapped object makes to itself.
 Both parts have a variable `count`, and each method sees its own part's."

counter <- models pepsi object family: 'Counter' State: 'count' Methods: (|
    reset = (state.count: 0).
    count = (state.count).
    step = (state.count: state.count + 1).
    stepTwice = (step. step).
|)

spy <- models pepsi prototype family: 'Spy' State: 'count' Methods: (|
    on: target = ((withDelegate: target) forget).
    forget = (state.count: 0).
    stepsSeen = (state.count).
    step = (state.count: state.count + 1. 'step' sendTo: self DelegatingTo: state.next).
|)

wrapped <- counter new reset step
watched <- spy on: wrapped
watched stepTwice

('The counter is at ', wrapped count printString) printLine
('The spy saw ', watched stepsSeen printString, ' steps, though only stepTwice was sent to it') printLine
