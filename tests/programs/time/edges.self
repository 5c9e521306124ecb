"The calendar works to its very ends, and a day begins when its zone's clocks say so."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
never <- '9999-12-31T23:59:59.999999Z' asTime
never printLine
(never format: '%A %F %T %Z, %s %%s') printLine
(never addDays: -1) printLine
(('9999-12-30' asTime addDays: 1) = (time year: 9999 Month: 12 Day: 31)) printLine
(never storeString eval = never) printLine
('9999-12-31T23:00' asTimeInZone: 'Australia/Sydney') printLine
('9999-12-31T23:00-05:00[America/New_York]' asTime inZone: 'UTC') printLine
(time year: -9999 Month: 1 Day: 1) printLine
report: [never addDays: 1]
((time inZone: 'Africa/Cairo') year: 2024 Month: 4 Day: 26) printLine
'2024-11-03[America/Havana]' asTime printLine
report: ['2011-12-30' asTimeInZone: 'Pacific/Apia']
report: ['2024-04-26T00:00' asTimeInZone: 'Africa/Cairo']
now <- '2024-01-01T00:00:00.000123[Europe/Paris]' asTime current
(now microseconds printString, ' ', now zone) printLine
