//! A plain model of a table with two indexes. It makes up requests, and says what each must answer.
//! The test of moves in `dself-tests` shares this file.

/// In their order. Those of one line are equal.
const VALUES: &[&[&str]] = &[
    &["nil"],
    &["false"],
    &["true"],
    &["infinity negate"],
    &["(10 power: 400) negate"],
    &["-100", "-100.0"],
    &["-99.5", "'-99.50' asDecimal"],
    &["-1"],
    &["0", "0.0", "-0.0", "'0.00' asDecimal"],
    &["1e-300"],
    &["0.05"],
    &["1", "1.0", "'1.000' asDecimal"],
    &["'1.001' asDecimal"],
    &["99"],
    &["100"],
    &["101"],
    &["2 power: 70", "(2 power: 70) asFloat"],
    &["(2 power: 70) + 1"],
    &["infinity"],
    &["''"],
    &["'a'", "'a' copyMutable"],
    &["'a', 0 asCharacter"],
    &["'ab'"],
    &["'b', (mutableString copySize: 300 FillingWith: 'x')"],
    &["'b', (mutableString copySize: 300 FillingWith: 'x'), 'y'"],
    &["'é'"],
    &["'€'"],
    &["'1960-01-01T00:00:00Z' asTime"],
    &["'2020-01-01T00:00:00Z' asTime", "'2020-01-01T00:00:00Z' asTime inZone: 'Asia/Tokyo'"],
    &["byteVector"],
    &["byteVector copySize: 1", "byteVector copySize: 1"],
    &["byteVector copySize: 2"],
    &["byteVector copySize: 1 FillingWith: 1"],
    &["'a' sha256", "'a' sha256"],
    &["(| other = 1 |)"],
];

const METHODS: &str = "
    setUp: count With: all = (
        values: all.
        rows: ((vector copySize: count) mapBy: [| :none. :i | (| parent* = traits clonable. n. id. a. b |) copy n: i]).
        claims: table copy.
        byId: (claims uniqueIndexOn: 'id').
        reindex).
    reindex = (queue ifNotNil: [queue drop]. queue: (claims indexOn: 'a b'). nil).
    run: code = (| steps. outcomes <- '' |
        steps: code parseJson.
        steps do: [| :step | outcomes: outcomes, ([step: step. '.'] onError: [| :e | e kind = 'conflict' ifFalse: [e raise]. 'c'])].
        outcomes).
    runAndFail: code = ([[run: code. error: 'no' Code: 'no'] atomically] onCode: 'no' Do: [nil]).
    step: step = (| row. kind |
        kind: step at: 0.
        row: rows at: (step at: 1).
        kind = 0 ifTrue: [claims add: row].
        kind = 1 ifTrue: [claims remove: row IfAbsent: nil].
        kind = 2 ifTrue: [row id: (step at: 2)].
        kind = 3 ifTrue: [row a: (values at: (step at: 2))].
        kind = 4 ifTrue: [row b: (values at: (step at: 2))].
        kind = 5 ifTrue: [row _AddSlots: ((| b |) _Clone b: (values at: (step at: 2)))].
        kind = 6 ifTrue: [row _AddSlots: ((| id |) _Clone id: (step at: 2))]).
    sum: part = (| paged. page |
        paged: sequence copyRemoveAll.
        [page: part page: 37 After: (page ifNotNil: [page next]). paged addAll: page items. page next isNil] whileFalse.
        (paged asVector = part asVector) ifFalse: [error: 'the pages differ'].
        ((part inject: 0 Into: [| :sum. :row | ((sum * 31) + row n) % 1000003]) * 10000) + part size).
    sumOfAll = (sum: claims).
    sumFrom: low UpTo: high = (sum: ((byId from: low) upTo: high)).
    sumBackFrom: low = (sum: (queue from: (values at: low)) reversed).
    sumWhere: a UpTo: b = (sum: ((queue where: (values at: a)) upTo: (values at: b))).";

#[derive(Clone, Copy, Default)]
struct Row {
    arrival: Option<usize>,
    id: Option<usize>,
    /// Lines of [`VALUES`].
    slots: [usize; 2],
}

pub struct Model {
    state: u64,
    rows: Vec<Row>,
    steps: usize,
}

impl Model {
    pub fn new(seed: u64, rows: usize) -> Self {
        Self { state: seed, rows: vec![Row::default(); rows], steps: 0 }
    }

    /// Makes `shop`, which has all the rest.
    pub fn source(&self) -> String {
        let values: Vec<String> = VALUES.concat().iter().map(|value| format!("add: ({value})")).collect();
        let values = values.iter().fold("sequence copyRemoveAll".into(), |all, add| format!("({all}) {add}"));
        let shop = format!("(| parent* = traits clonable. values. rows. claims. byId. queue. {METHODS} |)");
        format!("shop <- {shop}. shop setUp: {} With: ({values}) asVector", self.rows.len())
    }

    pub fn below(&mut self, end: usize) -> usize {
        self.state =
            self.state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.state >> 33) as usize % end
    }

    /// Its place among the shop's values, and its line.
    fn value(&mut self) -> (usize, usize) {
        let line = self.below(VALUES.len());
        (VALUES[..line].concat().len() + self.below(VALUES[line].len()), line)
    }

    /// One step for the shop, and whether it is allowed.
    fn step(&mut self, kinds: &[usize]) -> (String, bool) {
        let (kind, number, (value, line)) =
            (kinds[self.below(kinds.len())], self.below(self.rows.len()), self.value());
        let id = Some(self.below(self.rows.len() * 2)).filter(|id| id % 8 != 0);
        let (mut row, mut operand) = (self.rows[number], value.to_string());
        self.steps += 1;
        match kind {
            0 => row.arrival = row.arrival.or(Some(self.steps)),
            1 => row.arrival = None,
            2 | 6 => (row.id, operand) = (id, id.map_or("null".into(), |id| id.to_string())),
            _ => row.slots[usize::from(kind != 3)] = line,
        }
        let is_twin =
            |(at, other): (usize, &Row)| at != number && other.arrival.is_some() && other.id == row.id;
        let is_allowed = row.arrival.and(row.id).is_none() || !self.rows.iter().enumerate().any(is_twin);
        if is_allowed {
            self.rows[number] = row;
        }
        (format!("[{kind},{number},{operand}]"), is_allowed)
    }

    /// A request that changes the shop, and its printed answer.
    pub fn change(&mut self) -> (String, String) {
        // Long runs of additions and of removals make the trees grow and shrink by whole levels.
        let mixes: [&[usize]; 5] = [&[0, 0, 0, 2, 3, 4], &[0], &[1], &[0, 1, 2, 3, 4, 5, 6], &[2, 3, 4]];
        let (kinds, before) = (mixes[self.below(mixes.len())], self.rows.clone());
        let count = 1 + self.below(self.rows.len() * 2);
        let (steps, outcomes): (Vec<_>, Vec<_>) = (0..count).map(|_| self.step(kinds)).unzip();
        let code = format!("'[{}]'", steps.join(","));
        match self.below(6) {
            0 => {
                self.rows = before;
                (format!("shop runAndFail: {code}"), "nil".into())
            }
            1 => (format!("[shop run: {code}. shop reindex] value"), "nil".into()),
            _ => {
                let outcomes: String =
                    outcomes.iter().map(|&is_allowed| if is_allowed { '.' } else { 'c' }).collect();
                (format!("(shop run: {code}) = '{outcomes}'"), "true".into())
            }
        }
    }

    /// The numbers of the rows that have a key, in the order of those and then of arrival.
    fn sorted<K: Ord>(&self, key: impl Fn(&Row) -> Option<K>) -> Vec<usize> {
        let keyed =
            self.rows.iter().zip(0..).filter_map(|(row, number)| Some((key(row)?, row.arrival?, number)));
        std::collections::BTreeSet::from_iter(keyed).into_iter().map(|(.., number)| number).collect()
    }

    /// Requests that read some ranges, with their printed answers.
    pub fn questions(&mut self) -> Vec<(String, String)> {
        let [low, high] = [(); 2].map(|()| self.below(self.rows.len() * 2));
        let [(first, a), (second, b)] = [self.value(), self.value()];
        let mut backwards = self.sorted(|row| Some(row.slots).filter(|slots| slots[0] >= a));
        backwards.reverse();
        let answers = [
            ("sumOfAll".into(), self.sorted(|_| Some(()))),
            (
                format!("sumFrom: {low} UpTo: {high}"),
                self.sorted(|row| row.id.filter(|id| (low..high).contains(id))),
            ),
            (format!("sumBackFrom: {first}"), backwards),
            (
                format!("sumWhere: {first} UpTo: {second}"),
                self.sorted(|row| Some(row.slots).filter(|it| it[0] == a && it[1] < b)),
            ),
        ];
        let sum = |rows: Vec<usize>| {
            rows.iter().fold(0, |sum, row| (sum * 31 + row) % 1_000_003) * 10_000 + rows.len()
        };
        answers
            .into_iter()
            .map(|(question, rows)| (format!("shop {question}"), sum(rows).to_string()))
            .collect()
    }
}
