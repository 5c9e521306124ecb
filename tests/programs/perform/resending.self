"Strings and message objects can resend and delegate."
base <- (| greet: who = (name, ' greets ', who) |)
heir <- (| parent* = base. name = 'heir'. greet: who = ('overridden') |)
('greet:' resendTo: heir With: 'you') printLine
m <- message copy receiver: heir Selector: 'greet:' With: 'all'
m send printLine
m fork value printLine
(m copy delegatee: base) send printLine
((m copy type: 'undirectedResend') methodHolder: heir) send printLine
(((m copy type: 'directedResend') methodHolder: heir) delegatee: 'parent') send printLine
