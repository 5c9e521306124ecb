"Times are read from ISO 8601, and what names no moment, or two, is refused."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
'2024-02-29T12:34:56.789Z' asTime printLine
'2024-02-29 12:34:56+02:00' asTime printLine
'2024-02-29T12:34' asTime printLine
'2024-02-29' asTime printLine
'1969-12-31T23:59:59.999250Z' asTime printLine
'2024-07-01T09:00[America/New_York]' asTime printLine
('2024-07-01T09:00' asTimeInZone: 'Asia/Kolkata') printLine
now <- time current
(now asJson parseJson asTime = now) printLine
('2024-01-01T00:00:00.000001' asTime > '2024-01-01' asTime) printLine
('soon' asTimeIfFail: ['no']) printLine
report: ['2023-02-29' asTime]
report: ['01/02/2024' asTime]
report: ['soon' asTime]
report: ['2024-03-31T02:30' asTimeInZone: 'Europe/Paris']
report: ['2024-10-27T02:30' asTimeInZone: 'Europe/Paris']
report: ['2024-07-01T09:00+00:00[Europe/Paris]' asTime]
report: ['2024-01-01' asTimeInZone: 'Mars/Olympus']
