"Moments, as milliseconds since 1970 in UTC, and the clocks that time a block."

traits _AddSlots: (| time = (|
    parent* = traits orderedClonable.

    current = (copy milliseconds: _WallClock).

    + offset = (
        offset isNumber ifFalse: [
            ^ error: 'only milliseconds can be added to a time, not ', (shortLabelOf: offset)].
        copy milliseconds: milliseconds + offset asInteger).

    - other = (other isNumber ifTrue: [self + other negate] False: [milliseconds - other milliseconds]).
    < other = (milliseconds < other milliseconds).
    = other = ((other _Understands: 'dayOfEra') && [milliseconds = other milliseconds]).
    hash = (milliseconds hash).

    year = ((era * 400) + yearOfEra + (month <= 2) asInteger).
    month = (((monthFromMarch + 2) % 12) + 1).
    day = ((dayFromMarch - (((153 * monthFromMarch) + 2) / 5)) + 1).
    hour = (sinceMidnight / 3600000).
    minute = ((sinceMidnight / 60000) % 60).
    second = ((sinceMidnight / 1000) % 60).
    millisecond = (sinceMidnight % 1000).

    printString = (| pad: n To: width = (n printStringPadWith0ToSize: width) |
        (_Understands: 'milliseconds') ifFalse: [^ _Name].
        (pad: year To: 4), '-', (pad: month To: 2), '-', (pad: day To: 2), 'T',
            (pad: hour To: 2), ':', (pad: minute To: 2), ':', (pad: second To: 2), '.',
            (pad: millisecond To: 3), 'Z').

    asPlainData = (printString).

    { 'Category: private'
        "The calendar repeats in eras of 400 years. Counting them from 1 March of the year 0 puts
         each leap day at the end of its year."
        daysInEra = 146097.
        dayNumber = ((milliseconds /- 86400000) + 719468).
        sinceMidnight = (milliseconds - (milliseconds roundDownTo: 86400000)).
        era = (dayNumber /- daysInEra).
        dayOfEra = (dayNumber - (era * daysInEra)).
        yearOfEra = (((dayOfEra + (dayOfEra / 36524)) - (dayOfEra / 1460) - (dayOfEra / 146096)) / 365).
        dayFromMarch = ((dayOfEra + (yearOfEra / 100)) - (365 * yearOfEra) - (yearOfEra / 4)).
        monthFromMarch = (((5 * dayFromMarch) + 2) / 153).
    }
|) |)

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
    realTime = (timeOn: [times real]).
    userTime = (timeOn: [times user]).
    systemTime = (timeOn: [times system]).
    cpuTime = (timeOn: [times cpu]).
    totalTime = (cpuTime).
    time = (realTime).

    { 'Category: private'
        timeOn: clock = (| start | start: clock value. self value. clock value - start).
    }
|)
