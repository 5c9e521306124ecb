"A workflow's remote sends, through outages that take simulated days."

nodes start: 'hq'
nodes start: 'eu'
nodes start: 'us'
hq _Evaluate: 'till <- (| parent* = traits clonable. paid <- 0.
    pay: n = (paid: paid + n. paid).
    slowlyPay: n = (paid: paid + n. process this sleep: 1000. paid).
    refuse = (paid: paid + 1. error: \'no\' Code: \'declined\').
    fumble = (paid: paid + 1. tpyo).
    each: action = (action value: 1. action value: 2) |).
    queue <- sharedQueue copy.
    rules <- (| parent* = traits clonable. fee = (7) |)'
eu _Evaluate: 'till <- hq till. queue <- hq queue. refunds <- 0. claim <- (| parent* = hq rules. go <- false. run = ([go] await. fee) |)'

_AddSlots: (|
    day = 86400000.
    start: source = (eu _Evaluate: '[', source, '] forkWorkflowNamed: \'w\'. nil'. clock advance: 0).
    workflow = (eu workflows at: 'w').
    keysOn: node = (node _Evaluate: 'traits keyTable count').
    expectValue: value Paid: paid = (
        clock advance: 120000.
        expect: workflow state Equals: 'done'.
        expect: workflow value Equals: value.
        expect: hq till paid Equals: paid).
    expectNoWaiter = (hq queue add: 1. clock advance: 0. expect: hq queue size Equals: 1).
    expectState: state Error: kind = (expect: workflow state Equals: state. expect: workflow error kind Equals: kind).
|)

test: 'each send of a loop runs, under one key that is then dropped' Do: [
    start: '20 do: [till pay: 1]. till slowlyPay: 1'.
    expect: (keysOn: hq) Equals: 1.
    expectValue: 21 Paid: 21.
    expect: (keysOn: hq) Equals: 0]

test: 'a send waits for a node that is away, and through a restart of its own' Do: [
    nodes kill: 'hq'.
    start: 'till pay: 5'.
    clock advance: day / 24.
    nodes restart: 'eu'.
    expect: workflow state Equals: 'running'.
    nodes restart: 'hq'.
    expectValue: 5 Paid: 5]

test: 'realTime counts the time across a restart' Do: [
    clock advance: day / 24.
    start: '[process this sleep: 60000] realTime between: 59000 And: 61000'.
    nodes restart: 'eu'.
    expectValue: true Paid: 0]

test: 'the key is kept for as long as the sender is away' Do: [
    start: 'till slowlyPay: 5'.
    nodes kill: 'eu'.
    clock advance: 5 * day.
    nodes restart: 'hq'.
    expect: (keysOn: hq) Equals: 1.
    nodes restart: 'eu'.
    expectValue: 5 Paid: 5]

test: 'an answer that a cut loses is asked for again' Do: [
    start: 'till slowlyPay: 5'.
    nodes cut: 'eu' From: 'hq'.
    clock advance: 30000.
    nodes heal.
    expectValue: 5 Paid: 5]

test: 'a method that a crash cuts in half is outcomeUnknown, and is retried only by force' Do: [
    start: 'till slowlyPay: 5'.
    "No answer leaves before the commit, so the first half is stored after this."
    expect: hq till paid Equals: 5.
    nodes restart: 'hq'.
    clock advance: 120000.
    expectState: 'stopped' Error: 'outcomeUnknown'.
    expect: [workflow retry] Raises: 'conflict'.
    expect: hq till paid Equals: 5.
    workflow forceRetry.
    expectValue: 10 Paid: 10]

test: 'a time-out runs its block if the send cannot have left' Do: [
    nodes kill: 'hq'.
    start: '[till pay: 5] timeout: 5000 IfTimedOut: [refunds: refunds + 1. \'late\']'.
    clock advance: 6000.
    nodes restart: 'hq'.
    expectValue: 'late' Paid: 0]

test: 'a time-out does not run its block if the send may have left' Do: [
    start: '[till slowlyPay: 5] timeout: 500 IfTimedOut: [refunds: refunds + 1]'.
    clock advance: 5000.
    expectState: 'stopped' Error: 'outcomeUnknown'.
    expect: eu refunds Equals: 0.
    expect: hq till paid Equals: 5]

test: 'nor does it after a restart has lost what was known of the send' Do: [
    start: '[till slowlyPay: 5] timeout: 5000 IfTimedOut: [refunds: refunds + 1]'.
    nodes kill: 'eu'.
    clock advance: 6000.
    nodes kill: 'hq'.
    nodes restart: 'eu'.
    clock advance: 5000.
    expectState: 'stopped' Error: 'outcomeUnknown'.
    expect: eu refunds Equals: 0]

test: 'cancel reports a send that may have left' Do: [
    start: 'till slowlyPay: 5'.
    workflow cancel.
    expectState: 'cancelled' Error: 'outcomeUnknown']

test: 'cancel reports no send that cannot have' Do: [
    nodes kill: 'hq'.
    start: 'till pay: 5'.
    clock advance: 1000.
    workflow cancel.
    expectState: 'cancelled' Error: 'cancelled']

test: 'a step that is cancelled stops waiting at once, and leaves no key' Do: [
    start: 'queue remove'.
    workflow cancel.
    clock advance: 0.
    expectNoWaiter.
    expect: (keysOn: hq) Equals: 0]

test: 'so does one that times out, before the next step runs' Do: [
    start: '[[queue remove] timeout: 100] onError: [queue add: 1]. queue size'.
    expectValue: 1 Paid: 0]

test: 'so does one whose repeat is cancelled' Do: [
    start: 'queue remove'.
    nodes restart: 'eu'.
    clock advance: 10000.
    workflow cancel.
    clock advance: 0.
    expectNoWaiter]

test: 'a review cancels a step that was given up while the link was cut' Do: [
    start: 'queue remove'.
    clock advance: day / 24.
    nodes cut: 'eu' From: 'hq'.
    clock advance: 30000.
    workflow cancel.
    nodes heal.
    clock advance: 120000.
    expectNoWaiter.
    expect: (keysOn: hq) Equals: 0]

test: 'a keyed block of a cancelled step still finishes' Do: [
    hq _Evaluate: 'till _AddSlots: (| payTwice = ([(slowlyPay: 1) + (pay: 1)] once: \'k\'. pay: 10) |)'.
    start: 'till payTwice'.
    workflow cancel.
    clock advance: 120000.
    expect: hq till paid Equals: 2]

test: 'an error with a code is an answer' Do: [
    start: '[till refuse] onCode: \'declined\' Do: [\'refused\']'.
    expectValue: 'refused' Paid: 1]

test: 'a send that did nothing can be retried' Do: [
    start: 'till tip'.
    expectState: 'stopped' Error: 'notUnderstood'.
    hq _Evaluate: 'till _AddSlots: (| tip = (pay: 2) |)'.
    workflow retry.
    expectValue: 2 Paid: 2]

test: 'one that did half its work cannot' Do: [
    start: 'till fumble'.
    nodes restart: 'eu'.
    expect: [workflow retry] Raises: 'conflict']

test: 'a lookup waits for a parent that cannot be reached' Do: [
    start: 'claim run'.
    nodes kill: 'hq'.
    nodes restart: 'eu'.
    eu claim go: true.
    clock advance: day / 24.
    expect: workflow state Equals: 'running'.
    nodes restart: 'hq'.
    expectValue: 7 Paid: 0]

test: 'a primitive of another node runs its fail block' Do: [
    start: 'till _At: 3 IfFail: [| :reason | \'failed\']'.
    expectValue: 'failed' Paid: 0]

test: 'a remote method can call a block of the workflow' Do: [
    start: '| sum <- 0 | till each: [| :n | sum: sum + n]. sum'.
    expectValue: 3 Paid: 0]

test: 'a block of the workflow can return from a remote method' Do: [
    eu _Evaluate: '_AddSlots: (| first = (till each: [| :n | ^ n]. 0) |)'.
    start: 'first + (till pay: 5)'.
    expectValue: 6 Paid: 5]

test: 'the key moves with its object' Do: [
    start: 'till slowlyPay: 5'.
    nodes kill: 'eu'.
    clock advance: 2000.
    hq till _MoveTo: us.
    nodes restart: 'eu'.
    expectValue: 5 Paid: 5.
    expect: (keysOn: hq) + (keysOn: us) Equals: 0]

test: 'a workflow that moves twice in the midst of a send gets its answer' Do: [| mover |
    mover: (eu _Evaluate: '(| parent* = traits clonable. payee = till. start = ([payee slowlyPay: 5] forkWorkflowNamed: \'w\') |)').
    mover start.
    clock advance: 100.
    mover _MoveTo: hq.
    clock advance: 100.
    mover _MoveTo: us.
    clock advance: 120000.
    expect: (us workflows at: 'w') value Equals: 5.
    expect: hq till paid Equals: 5.
    expect: (keysOn: hq) Equals: 0]

"Hands the till one more attempt at the workflow's last step, as if that had been held up on its way."
_AddSlots: (|
    deliverLate: selector = (
        (hq till _Evaluate: '[| :w | traits kernel to: self Receive: (\'', selector, '\' & (vector copyAddLast: 5) & false) asVector
            Step: (w & w step & nil) asVector Once: w stepKey, \'\']') value: workflow).
|)

test: 'an attempt that arrives after its key was dropped does not run' Do: [
    start: 'till pay: 5'.
    expect: (deliverLate: 'pay:') Equals: 5.
    expectValue: 5 Paid: 5.
    expect: (keysOn: hq) Equals: 0.
    expect: [deliverLate: 'pay:'] Raises: 'outcomeUnknown'.
    expect: hq till paid Equals: 5.
    expect: (keysOn: hq) Equals: 0]

test: 'nor does it at the next home of its object' Do: [
    start: 'till pay: 5'.
    expectValue: 5 Paid: 5.
    hq till _MoveTo: us.
    expect: [deliverLate: 'pay:'] Raises: 'outcomeUnknown'.
    expect: hq till paid Equals: 5]

test: 'nor does it after another attempt has failed' Do: [
    start: '[till tip: 5] onError: [0]'.
    hq _Evaluate: 'till _AddSlots: (| tip: n = (pay: n) |)'.
    expect: [deliverLate: 'tip:'] Raises: 'notUnderstood'.
    expectValue: 0 Paid: 0]

test: 'a step from a clock that is behind runs once its workflow has confirmed it' Do: [
    hq _Evaluate: 'traits keyTable highestDroppedStep: maxSmallInt'.
    start: 'till pay: 1. till slowlyPay: 1'.
    expectValue: 2 Paid: 2.
    expect: (keysOn: hq) Equals: 0]

test: 'a key is dropped soon although its node dies in a review' Do: [
    start: 'till pay: 5'.
    nodes cut: 'eu' From: 'hq'.
    clock advance: 3000.
    expect: (keysOn: hq) Equals: 1.
    nodes restart: 'hq'.
    nodes heal.
    clock advance: 30000.
    expect: (keysOn: hq) Equals: 0]

test: 'so is one that is reviewed while its object is leaving' Do: [
    nodes start: 'heir'.
    "The move waits for the lease of an heir that cannot be reached."
    heir _Evaluate: 'child <- (| parent* = hq till |). child paid'.
    start: 'till pay: 5'.
    nodes cut: 'heir' From: 'hq'.
    hq till _MoveTo: us.
    clock advance: 120000.
    expect: (keysOn: hq) + (keysOn: us) Equals: 0]

test: 'a step that was given up in a long outage is cancelled when the link is back' Do: [
    start: 'queue remove'.
    nodes cut: 'eu' From: 'hq'.
    clock advance: day / 24.
    workflow cancel.
    nodes heal.
    clock advance: 15000.
    expectNoWaiter]
