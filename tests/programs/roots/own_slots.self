"An object's own slots, named like prototypes, do not disturb what it inherits."
odd <- (| parent* = traits clonable. vector = 1. collector = 2. point = 3. dictionary = 4. traits = 5 |)
(odd & odd) asVector size printLine
(odd @ 9) y printLine
odd asMirror size printLine
odd asJson printLine
