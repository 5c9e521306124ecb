"Pseudo-random numbers from the Park-Miller generator: repeatable from a seed, and unfit for secrets."

traits _AddSlots: (| random = (|
    parent* = traits clonable.

    "Neighbouring seeds start alike, so the first draws are thrown away."
    seed: n = (state: (n absoluteValue % span) + 1. 3 do: [draw]. self).
    reset = (state: 1).
    randomize = (seed: _WallClock + (_Clock * 1000000) asInteger).

    "From 0 up to but without the limit. Draws are combined until their range dwarfs the limit,
     which makes the remainder's bias negligible."
    integer: limit = (| drawn. range |
        limit isInteger && [limit > 0] ifFalse: [
            ^ error: 'integer: needs a positive integer, not ', (shortLabelOf: limit)].
        drawn: draw.
        range: span.
        [range < (limit * 1024)] whileTrue: [drawn: (drawn * span) + draw. range: range * span].
        drawn % limit).

    integerBetween: low And: high = (low + (integer: (high - low) + 1)).
    float = (draw asFloat / span).
    float: limit = (float * limit).
    boolean = (float < 0.5).
    character = ((integerBetween: 97 And: 122) asCharacter).
    string: count = (('' copySize: count) mapBy: [character]).

    "Of version 4, from the system's own source, whatever the seed."
    uuid = (nil _RandomUuid).

    oneOf: elements = (elements asVector at: (integer: elements size)).

    shuffle: elements = (
        elements size - 1 downTo: 1 Do: [| :i | elements swap: i With: (integer: i + 1)].
        elements).

    { 'Category: private'
        span = 2147483646.
        draw = (state: (state * 48271) % 2147483647. state - 1).
    }
|) |)

globals _AddSlots: (| random = (| parent* = traits random. state <- 1 |) |)
