"A workflow with one schema, and instances on other nodes (section 6 of the dSelf paper).
 Start `dself cluster`, then enter  'examples/workflow/workflow.self' _RunScript "

"The schema lives on alpha. Its methods run wherever the claim that inherits them lives."
schema <- (| parent* = traits clonable.
    start = ([reach: 'filed'. reach: 'checked'. review. step: 'paid'] forkWorkflow. self).
    review = (reach: 'approved').
    reach: next = (step: next. [signed = step] await).
    sign = (signed: step. [step != signed] await. (title, ' is ', step, ' on ', thisNode name) printLine).
|)

claim <- (| flow* <- schema. title. amount. step <- 'filed'. signed |)
taxi <- (((claim _CopyTo: beta) title: 'taxi') amount: 40) start
hotel <- (((claim _CopyTo: beta) title: 'hotel') amount: 900) start
flight <- (((claim _CopyTo: gamma) title: 'flight') amount: 2500) start
taxi sign. hotel sign. flight sign

'-- The schema changes: small claims need no approval.' printLine
schema _AddSlots: (| review = (amount > 100 ifTrue: [reach: 'approved']) |)
taxi sign. hotel sign

'-- One claim is reclassified: it is audited, and then goes on as usual.' printLine
flight flow: (| usual* = schema. review = (reach: 'audited'. usual.review) |)
flight sign. flight sign. flight sign. hotel sign
