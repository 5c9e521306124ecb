"Mirrors show annotations and source."
noted <- (|
    {} = 'Comment: has notes'.
    { 'Category: sums\x7fComment: adds one' next: n = (| spare | n + 1) }
    plain = 1.
|)
m <- reflect: noted
m comment printLine
(m at: 'next:') category printLine
(m at: 'next:') comment printLine
(m at: 'plain') annotation size printLine
(m contentsAt: 'next:') arguments printLine
((m contentsAt: 'next:') source includesSubstring: 'n + 1') printLine
(m annotation: 'Comment: changed') comment printLine
