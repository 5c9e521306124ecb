"Moments, as milliseconds since 1970 in UTC, and the clocks that time a block. A time that has a
 `zone` of its own is the same moment, seen on that zone's calendar."

traits _AddSlots: (| time = (|
    parent* = traits orderedClonable.

    zone = 'UTC'.
    "What lies below the millisecond."
    microseconds = 0.

    current = (| now |
        now: copy milliseconds: _WallClock.
        microseconds = 0 ifTrue: [now] False: [now microseconds: 0]).

    year: y Month: m Day: d = (onCalendar: (y & m & d) asVector).
    year: y Month: m Day: d Hour: h Minute: min Second: s = (onCalendar: (y & m & d & h & min & s) asVector).

    inZone: name = (| parts |
        parts: checked: (0 _AddMonths: 0 Days: 0 In: name IfFail: [
            'a time zone is named by a string, not ', (shortLabelOf: name)]).
        fromParts: ((parts _At: 0 Put: milliseconds) _At: 1 Put: microseconds)).

    + offset = (
        offset isNumber ifFalse: [
            ^ error: 'only milliseconds can be added to a time, not ', (shortLabelOf: offset)].
        copy milliseconds: milliseconds + offset asInteger).

    - other = (other isNumber ifTrue: [self + other negate] False: [milliseconds - other milliseconds]).
    addDays: count = (addMonths: 0 Days: count).
    addMonths: count = (addMonths: count Days: 0).
    addYears: count = (addMonths: count * 12 Days: 0).

    < other = (| theirs |
        theirs: other milliseconds.
        milliseconds = theirs ifTrue: [microseconds < other microseconds] False: [milliseconds < theirs]).

    = other = (
        (other _Understands: 'inZone:') && [milliseconds = other milliseconds] && [microseconds = other microseconds]).

    hash = (milliseconds hash).

    year = (calendar _At: 0).
    month = (calendar _At: 1).
    day = (calendar _At: 2).
    hour = (calendar _At: 3).
    minute = (calendar _At: 4).
    second = (calendar _At: 5).
    millisecond = (milliseconds %+ 1000).
    weekday = (calendar _At: 6).

    format: pattern = (
        (checked: (milliseconds _FormatTime: pattern Microseconds: microseconds In: zone IfFail: [
            'a pattern for a time is a string, not ', (shortLabelOf: pattern)])) _At: 0).

    printString = ((_Understands: 'milliseconds') ifTrue: [milliseconds _IsoTime: microseconds In: zone] False: [_Name]).
    asPlainData = (printString).
    asTime = (self).

    { 'Category: private'
        calendar = (milliseconds _CalendarIn: zone).
        checked: outcome = (outcome isString ifTrue: [error: outcome] False: [outcome]).

        onCalendar: parts = (
            fromParts: (checked: (parts _TimeIn: zone IfFail: [
                'the parts of a time are integers, not ', (shortLabelOf: parts)]))).

        addMonths: months Days: days = (
            copy milliseconds: ((checked: (milliseconds _AddMonths: months Days: days In: zone IfFail: [
                'only whole days and months can be added to a time'])) _At: 0)).

        fromParts: parts = (
            ((parts _At: 1) = 0) && [(parts _At: 2) = 'UTC'] ifTrue: [^ lobby time _Clone milliseconds: (parts _At: 0)].
            ((lobby traits zonedTimePrototype _Clone milliseconds: (parts _At: 0)) microseconds: (parts _At: 1))
                zone: (parts _At: 2)).
    }
|) |)

traits _AddSlots: (| { 'Category: private'
    zonedTimePrototype = (| parent* = traits time. milliseconds <- 0. microseconds <- 0. zone <- 'UTC' |).
} |)

traits string _AddSlots: (|
    asTime = (asTimeInZone: 'UTC').
    asTimeIfFail: none = (asTimeInZone: 'UTC' IfFail: none).
    asTimeInZone: zone = (asTimeInZone: zone IfFail: [| :reason | error: reason]).

    asTimeInZone: zone IfFail: none = (| outcome |
        outcome: _ParseTimeIn: zone IfFail: ['a time zone is named by a string, not ', (shortLabelOf: zone)].
        outcome isString ifTrue: [none value: outcome] False: [lobby time fromParts: outcome]).
|)

globals _AddSlots: (|
    time = (| parent* = traits time. milliseconds <- 0 |).

    "Clocks in whole milliseconds, of which only differences have a meaning."
    times = (|
        parent* = traits oddball.
        real = (_Clock asInteger).
        user = (_UserTime asInteger).
        system = (_SystemTime asInteger).
        cpu = ((_UserTime + _SystemTime) asInteger).
        delay: milliseconds = (process this sleep: milliseconds. self).
    |).
|)

traits block _AddSlots: (|
    "A workflow may go on in another process, whose steady clock has another start."
    realTime = (timeOn: [(nil _Eq: _ThisWorkflow) ifTrue: [times real] False: [_WallClock]]).
    userTime = (timeOn: [times user]).
    systemTime = (timeOn: [times system]).
    cpuTime = (timeOn: [times cpu]).
    totalTime = (cpuTime).
    time = (realTime).

    { 'Category: private'
        timeOn: clock = (| start | start: clock value. self value. clock value - start).
    }
|)
