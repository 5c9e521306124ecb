"Days and months are those of a time's zone."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
last <- time year: 2024 Month: 1 Day: 31
(last weekday @ (last addDays: 4) weekday) printLine
(last addMonths: 1) printLine
((last addMonths: 1) addYears: -1) printLine
noon <- (time inZone: 'Europe/Paris') year: 2024 Month: 3 Day: 30 Hour: 12 Minute: 0 Second: 0
(noon addDays: 1) printLine
(((noon addDays: 1) - noon) / 3600000) printLine
((noon inZone: 'UTC') hour @ (noon inZone: '-08:00') hour) printLine
((noon inZone: 'Asia/Tokyo') = noon) printLine
(noon format: '%A %-d %B %Y, %H:%M %Z') printLine
(time + 253402300800000) printLine
(time - 62198755200000) printLine
report: [time year: 2024 Month: 13 Day: 1]
report: [time year: 2024 Month: 1 Day: 1 Hour: 24 Minute: 0 Second: 0]
report: [time year: 2024 Month: 'May' Day: 1]
report: [last addYears: 9000]
report: [last addDays: 0.5]
([last format: '%'] onError: [| :e | e kind]) printLine
