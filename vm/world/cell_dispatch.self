"Sends that meet a cell with a block. The search itself is the VM's; this runs the blocks that it asks for."

traits _AddSlots: (|
    cellMessage = (|
        parent* = traits clonable.

        "Sends the message again, to the response after the one that is running."
        proceed = ((_Clone order: order + 1) deliver).

        "Sends it afresh, to whatever its receiver now is."
        send = ((_Clone startingIn: receiver) deliver).

        printString = ('a message ', selector).

        { 'Category: private'
            startingIn: object = (((start: object) route: nil) order: 1).

            deliver = (| found |
                found: response.
                found isAnswer ifTrue: [^ found value: self].
                receiver _Fail: selector Start: start Route: route IsAmbiguous: found kind = 'ambiguous'
                    Arguments: (found arguments: self)).

            "The search stops at each block that it has not heard from, and begins again with its answer."
            response = (| answered. found |
                answered: lobby vector.
                [found: start _Find: selector Route: route Order: order Answered: answered. (found _At: 0) = 'ask']
                    whileTrue: [| asked |
                        asked: lobby vector _CloneSize: 3 Filler: (found _At: 2).
                        asked _At: 1 Put: (found _At: 1).
                        asked _At: 2 Put: ((found _At: 1) value: (_Clone holder: found _At: 2)).
                        answered: answered _Join: asked].
                (traits callablePrototype kind: (found _At: 0) Payload: (found _At: 1) Holder: (found _At: 2))
                    search: self).
        }
    |).

    "What a lookup found. It answers for the receiver and the arguments of any message."
    callable = (|
        parent* = traits clonable.

        value: message = (
            kind = 'function' ifTrue: [^ payload value: (inPlaceOf: message)].
            kind = 'method' ifTrue: [^ message receiver _Run: payload Holder: holder Arguments: (arguments: message)].
            kind = 'read' ifTrue: [^ holder _ReadSlot: search selector].
            kind = 'write' ifFalse: [^ payload].
            holder _WriteSlot: search selector Put: ((arguments: message) _At: 0).
            message receiver).

        printString = ('a callable (', kind, ')').

        { 'Category: private'
            kind: k Payload: p Holder: h = (((_Clone kind: k) payload: p) holder: h).

            isAnswer = ((kind != 'missing') && [kind != 'ambiguous']).

            "The message that found the function, so that `proceed` goes on from there."
            inPlaceOf: message = (| passed |
                passed: search _Clone holder: holder.
                (message _Eq: search) ifTrue: [^ passed].
                (passed receiver: message receiver) arguments: (arguments: message)).

            "They are in a vector on this node."
            arguments: message = (| all |
                all: message arguments.
                all _Kind = 'vector' ifFalse: [all: all asVector].
                all _IsRemote ifTrue: [all _CopyTo: self] False: [all]).
        }
    |).
|)

traits _AddSlots: (| { 'Category: private'
    cellMessagePrototype = (|
        parent* = traits cellMessage.
        receiver. sender. holder. selector. arguments. order <- 1. start. route.
    |).
    callablePrototype = (| parent* = traits callable. kind. payload. holder. search |).
} |)

traits kernel _AddSlots: (| { 'Category: private'
    "The function is nil unless the caches know that it is the first response."
    send: selector To: receiver With: arguments Sender: sender Start: start Route: route Function: function
    Holder: holder = (| message |
        message: traits cellMessagePrototype _Clone.
        message selector: selector. message receiver: receiver. message arguments: arguments.
        message sender: sender. message start: start. message route: route. message holder: holder.
        (nil _Eq: function) ifTrue: [message deliver] False: [function value: message]).
} |)
