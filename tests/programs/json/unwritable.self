"What JSON cannot hold is refused by name."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
report: [[1] asJson]
report: [(dictionary copy at: nil Put: 1) asJson]
ring <- list copy
ring add: ring
report: [ring asJson]
deep <- vector
600 do: [deep: vector copyAddLast: deep]
report: [deep asJson]
