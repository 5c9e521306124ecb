"A rabbit fights Dwemthy's Array, whose one lookup cell hands every message to its first live creature."

game <- models dwemthy
rabbit <- game creature: 'Rabbit' Life: 60 Strength: 12
foes <- game arrayOf: (game creature: 'Monkey' Life: 20 Strength: 3) & (game creature: 'Dragon' Life: 30 Strength: 9)

[(rabbit life > 0) && [foes life > 0]] whileTrue: [
    (rabbit printString, ' meets ', foes printString) printLine.
    rabbit fight: foes]

(rabbit printString, ' is left, and the array has ', foes life printString, ' life') printLine
