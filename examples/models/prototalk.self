"One program in five prototype languages. Only the questions on which they differ are printed."

names <- 'selfLike newtonScript act1 objectLisp exemplars' asWords
languages <- names copyMappedBy: [| :each | each sendTo: models prototalk]

program <- (|
    parent* = traits clonable.
    base. heir.

    in: language = (
        base: language new: (| count <- 1. read = (count). write: n = (count: n). twice = (read * 2) |).
        heir: base extend: (| label = ('heir') |)).

    questions = (((((((dictionary copyRemoveAll
        at: 'call a method' Put: [base twice])
        at: 'read a variable from outside' Put: [base count])
        at: 'call an inherited method' Put: [heir twice])
        at: 'assign 5 in heir, read base' Put: [heir write: 5. base read])
        at: 'put a method over a variable' Put: [(base extend: (| count = (7) |)) read])
        at: 'clone' Put: [base clone read])
        at: 'add a member later' Put: [(base addMembers: (| extra = (3) |)) extra]).

    answerTo: question In: language = (
        in: language.
        [question value printString] onError: ['error']).
|)

row <- [| :title. :entries |
    ((title padOnRight: 30), ((entries copyMappedBy: [| :each | each padOnLeft: 14]) joinUsing: '')) printLine]

row value: '' With: (languages copyMappedBy: [| :each | each name])
program questions do: [| :question. :title. answers |
    answers: languages copyMappedBy: [| :each | program answerTo: question In: each].
    answers asSet size > 1 ifTrue: [row value: title With: answers]]
