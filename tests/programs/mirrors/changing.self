"Mirrors add, change and remove slots."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
jar <- (| parent* = traits clonable. beans <- 3. twice = (beans * 2) |)
m <- reflect: jar
m printLine
m parentSlots printLine
m at: 'beans' PutContents: (reflect: 5)
((m isAssignableAt: 'beans') && (jar twice = 10)) printLine
m at: 'double' PutContents: (m contentsAt: 'twice')
jar double printLine
((m removeSlot: 'twice') includesKey: 'twice') printLine
report: [m at: 'twice']
