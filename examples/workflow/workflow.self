"A workflow with one schema, and instances on other nodes (section 6 of the dSelf paper).
 Start `dself cluster`, then enter  'examples/workflow/workflow.self' _RunScript "

"The schema lives on alpha. Its methods run wherever the claim that inherits them lives."
schema <- (| parent* = traits clonable.
    after: s = (
        s = 'filed' ifTrue: [^ 'checked'].
        s = 'checked' ifTrue: [^ 'approved'].
        'paid').
    advance = (
        step: (after: step).
        (title, ' is ', step, ' on ', thisNode name) printLine).

    "Each claim is a process of its own, which takes one step whenever the clerk signs."
    start = (
        signed: semaphore copy.
        moved: semaphore copy.
        [[step = 'paid'] whileFalse: [signed wait. advance. moved signal]] fork.
        self).
    sign = (signed signal. moved wait).
|)

claim <- (| flow* <- schema. title. amount. step <- 'filed'. signed. moved |)
taxi <- (((claim _CopyTo: beta) title: 'taxi') amount: 40) start
hotel <- (((claim _CopyTo: beta) title: 'hotel') amount: 900) start
flight <- (((claim _CopyTo: gamma) title: 'flight') amount: 2500) start
taxi sign. hotel sign. flight sign

'-- The schema changes: small claims need no approval.' printLine
schema _AddSlots: (|
    after: s = (
        s = 'filed' ifTrue: [^ 'checked'].
        (s = 'checked') && [amount > 100] ifTrue: [^ 'approved'].
        'paid').
|)
taxi sign. hotel sign

'-- One claim is reclassified: it is audited, and then goes on as usual.' printLine
suspect <- (| usual* = schema.
    after: s = (
        s = 'checked' ifTrue: [^ 'audited'].
        usual.after: (s = 'audited' ifTrue: ['checked'] False: [s])).
|)
flight flow: suspect
flight sign. flight sign. flight sign. hotel sign
