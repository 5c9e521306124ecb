"Run these with  dself test examples/workflow "

nodes start: 'beta'
nodes start: 'gamma'
'workflow.self' _RunScript
train <- (((claim _CopyTo: beta) title: 'train') amount: 120) start

test: 'a claim outlasts its node' Do: [
    train sign.
    nodes kill: 'beta'.
    expect: [train sign] Raises: 'unreachable'.
    nodes restart: 'beta'.
    train sign.
    expect: train step Equals: 'approved']

test: 'only a large claim needs approval' Do: [
    train amount: 100.
    2 do: [train sign].
    expect: train step Equals: 'paid']

test: 'a change to the schema reaches a node that was cut off' Do: [
    train sign.
    nodes cut: 'beta' From: 'local'.
    schema _AddSlots: (| review = (reach: 'frozen') |).
    nodes heal.
    train sign.
    expect: train step Equals: 'frozen']
