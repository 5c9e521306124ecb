"Sends that meet a cell with a block. The search itself is the VM's; this runs the blocks that it asks for."

traits _AddSlots: (|
    cellMessage = (|
        parent* = traits clonable.

        "Sends the message again, to the response after the one that is running."
        proceed = ((_Clone order: order + 1) deliver).

        printString = ('a message ', selector).

        { 'Category: private'
            deliver = (| found |
                found: responseIn: start Route: route.
                found isAnswer ifTrue: [^ found value: self].
                receiver _Fail: selector Start: start Route: route IsAmbiguous: found kind = 'ambiguous' Arguments: arguments).

            responseIn: object Route: via = (| answered. found |
                answered: lobby vector.
                [found: object _Find: selector Route: via Order: order Answered: answered. (found _At: 0) = 'ask']
                    whileTrue: [| asked |
                        holder: found _At: 2.
                        asked: lobby vector _CloneSize: 3 Filler: holder.
                        asked _At: 1 Put: (found _At: 1).
                        asked _At: 2 Put: ((found _At: 1) value: self).
                        answered: answered _Join: asked].
                ((traits cellResponsePrototype _Clone kind: found _At: 0) payload: found _At: 1) holder: found _At: 2).
        }
    |).

    { 'Category: private'
        "What a lookup found, as a callable."
        cellResponse = (|
            parent* = traits clonable.

            isAnswer = ((kind != 'missing') && [kind != 'ambiguous']).

            value: message = (
                kind = 'function' ifTrue: [^ payload value: (message _Clone holder: holder)].
                kind = 'method' ifTrue: [
                    ^ message receiver _Run: payload Holder: holder Arguments: (message arguments _CopyTo: self)].
                kind = 'read' ifTrue: [^ holder _ReadSlot: message selector].
                kind = 'write' ifFalse: [^ payload].
                holder _WriteSlot: message selector Put: (message arguments _At: 0).
                message receiver).
        |).
    }
|)

traits _AddSlots: (| { 'Category: private'
    cellMessagePrototype = (|
        parent* = traits cellMessage.
        receiver. sender. holder. selector. arguments. order <- 1. start. route.
    |).
    cellResponsePrototype = (| parent* = traits cellResponse. kind. payload. holder |).
} |)

traits kernel _AddSlots: (| { 'Category: private'
    "The function is nil unless the caches know that it is the first response."
    send: selector To: receiver With: arguments Sender: sender Start: start Route: route Function: function Holder: holder = (
        | message |
        message: traits cellMessagePrototype _Clone.
        message selector: selector. message receiver: receiver. message arguments: arguments.
        message sender: sender. message start: start. message route: route. message holder: holder.
        (nil _Eq: function) ifTrue: [message deliver] False: [function value: message]).
} |)
