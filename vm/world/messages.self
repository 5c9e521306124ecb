"Sends that are computed: a string runs as source or as a selector, and a message object keeps a
 send for later."

traits string _AddSlots: (|
    eval = (lobby _Evaluate: self).

    sendTo: target = (target _Perform: self).
    sendTo: target With: a = (target _Perform: self With: a).
    sendTo: target With: a With: b = (target _Perform: self With: a With: b).
    sendTo: target With: a With: b With: c = (target _Perform: self With: a With: b With: c).
    sendTo: target With: a With: b With: c With: d = (target _Perform: self With: a With: b With: c With: d).
    sendTo: target WithArguments: all = (target _Perform: self Arguments: (elementsOf: all)).

    "The lookup starts in `start`, and the method that it finds runs on the target."
    sendTo: target DelegatingTo: start = (sendTo: target DelegatingTo: start WithArguments: vector).

    sendTo: target DelegatingTo: start With: a = (
        sendTo: target DelegatingTo: start WithArguments: (collector followedBy: a)).

    sendTo: target DelegatingTo: start With: a With: b = (
        sendTo: target DelegatingTo: start WithArguments: ((collector followedBy: a) followedBy: b)).

    sendTo: target DelegatingTo: start With: a With: b With: c = (
        sendTo: target DelegatingTo: start
            WithArguments: (((collector followedBy: a) followedBy: b) followedBy: c)).

    sendTo: target DelegatingTo: start WithArguments: all = (
        target _Perform: self DelegatingTo: start Arguments: (elementsOf: all)).

    "The lookup starts in the target's parents."
    resendTo: target = (resendTo: target WithArguments: vector).
    resendTo: target With: a = (resendTo: target WithArguments: (collector followedBy: a)).

    resendTo: target With: a With: b = (
        resendTo: target WithArguments: ((collector followedBy: a) followedBy: b)).

    resendTo: target WithArguments: all = (
        target _Perform: self ResendingFrom: target Arguments: (elementsOf: all)).
|)

traits _AddSlots: (| message = (|
    parent* = traits clonable.

    receiver: r Selector: s = (receiver: r Selector: s Arguments: lobby vector).
    receiver: r Selector: s With: a = (receiver: r Selector: s Arguments: (lobby vector copyAddLast: a)).
    receiver: r Selector: s Arguments: all = (((receiver: r) selector: s) arguments: all).

    receiver: r Selector: s With: a With: b = (
        receiver: r Selector: s Arguments: ((lobby vector copyAddLast: a) copyAddLast: b)).

    "Takes what a lookup-failure handler is given."
    receiver: r Selector: s Type: t Delegatee: d MethodHolder: h Arguments: all = (
        (((receiver: r Selector: s Arguments: all) type: t) delegatee: d) methodHolder: h).

    send = (
        type = 'undirectedResend' ifTrue: [
            ^ receiver _Perform: selector ResendingFrom: methodHolder
                Arguments: (selector elementsOf: arguments)].
        type = 'directedResend' ifTrue: [
            ^ selector sendTo: receiver DelegatingTo: (methodHolder _SlotContents: delegatee)
                WithArguments: arguments].
        (nil _Eq: delegatee)
            ifTrue: [selector sendTo: receiver WithArguments: arguments]
             False: [selector sendTo: receiver DelegatingTo: delegatee WithArguments: arguments]).

    fork = (| frozen | frozen: copy. [frozen send] fork).
|) |)

globals _AddSlots: (| message = (|
    parent* = traits message.
    receiver.
    selector <- 'value'.
    arguments <- vector.
    type <- 'normal'.
    delegatee.
    methodHolder.
|) |)
