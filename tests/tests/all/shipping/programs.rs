//! Random programs in the tutorial's style, and later versions of them.

use std::collections::BTreeMap;

use fastrand::Rng;

pub const OBJECTS: usize = 5;
/// Few, so that versions and heirs often use one name for different things.
pub const SELECTORS: [&str; 6] = ["a", "b", "c", "d", "e", "f"];

/// Objects named `o0`, `o1`…, with steps among them.
#[derive(Clone)]
pub struct Program {
    objects: BTreeMap<usize, Definition>,
    /// Each adds its number to the lobby's `log`. Two may be alike.
    pub steps: Vec<u8>,
}

#[derive(Clone)]
struct Definition {
    /// An earlier object, which counts only while the program has it.
    parent: Option<usize>,
    slots: Slots,
    /// How many of the slots are given later, by `_AddSlots:`.
    added_later: usize,
}

type Slots = BTreeMap<&'static str, Slot>;

#[derive(Clone)]
enum Slot {
    Method(u8),
    Number(u8),
    Text(u8),
    Variable(u8),
    Collection { is_assignable: bool, prototype: &'static str },
    Literal(Slots),
}

/// How a program's text is laid out.
pub struct Layout {
    pub line_end: &'static str,
    pub indentation: &'static str,
    pub comment: &'static str,
    /// The selectors and the objects whose names end in [`RENAMED`], with a `Was:`.
    pub renamed: Vec<String>,
}

pub const PLAIN: Layout = Layout { line_end: "\n", indentation: "    ", comment: "", renamed: Vec::new() };
pub const RENAMED: &str = "Now";

impl Program {
    pub fn random(rng: &mut Rng) -> Self {
        let mut program = Self { objects: BTreeMap::new(), steps: Vec::new() };
        (0..4).for_each(|_| program = program.next_version(rng));
        program
    }

    pub fn next_version(&self, rng: &mut Rng) -> Self {
        let mut next = self.clone();
        for _ in 0..rng.usize(1..5) {
            let index = rng.usize(..OBJECTS);
            let new = Definition { parent: None, slots: Slots::new(), added_later: 0 };
            let object = next.objects.entry(index).or_insert(new);
            match rng.u8(..10) {
                0 => drop(next.objects.remove(&index)),
                1 | 2 => object.parent = rng.usize(..=index).checked_sub(1),
                3 => object.added_later = rng.usize(..3),
                4 => next.steps.push(rng.u8(..3)),
                _ => change(&mut object.slots, rng, 2),
            }
        }
        next
    }

    pub fn text(&self, layout: &Layout) -> String {
        let Layout { line_end, comment, .. } = layout;
        let mut statements = vec!["log <- (| entries = sequence copyRemoveAll |)".to_string()];
        for (index, Definition { parent, slots, added_later }) in &self.objects {
            let parent = parent.filter(|parent| self.objects.contains_key(parent));
            let parent = parent.map_or("traits clonable".into(), |parent| layout.name(&format!("o{parent}")));
            let mut slots = slot_texts(slots, layout);
            let later = slots.split_off(slots.len().saturating_sub(*added_later));
            slots.extend([format!("parent* = {parent}"), format!("tag = {index}")]);
            let (old, name) = (format!("o{index}"), layout.name(&format!("o{index}")));
            slots.extend((name != old).then(|| format!("{{}} = 'Was: {old}'")));
            statements.push(format!("{name} <- {}", literal(&slots, layout)));
            statements.extend(
                (!later.is_empty()).then(|| format!("{name} _AddSlots: {}", literal(&later, layout))),
            );
        }
        statements
            .extend(self.steps.iter().map(|number| format!("log entries add:{} {number}", layout.gap())));
        statements.iter().map(|statement| format!("{statement} {comment}{line_end}")).collect()
    }
}

impl Layout {
    /// Renames about half of what a program may have.
    pub fn renaming(rng: &mut Rng) -> Self {
        let names = (0..OBJECTS).map(|index| format!("o{index}")).chain(SELECTORS.map(String::from));
        Self { renamed: names.filter(|_| rng.bool()).collect(), ..PLAIN }
    }

    fn name(&self, old: &str) -> String {
        if self.renamed.iter().any(|name| name == old) { format!("{old}{RENAMED}") } else { old.into() }
    }

    /// What may stand between two tokens.
    fn gap(&self) -> String {
        format!(" {}{}{}", self.comment, self.line_end, self.indentation)
    }
}

fn change(slots: &mut Slots, rng: &mut Rng, depth: u8) {
    for _ in 0..rng.usize(1..4) {
        let (name, number) = (SELECTORS[rng.usize(..SELECTORS.len())], rng.u8(..4));
        let slot = match (slots.remove(name), rng.u8(..10)) {
            (_, 0) => continue,
            (Some(Slot::Literal(mut inner)), ..7) => {
                change(&mut inner, rng, depth - 1);
                Slot::Literal(inner)
            }
            (_, 1) => Slot::Number(number),
            (_, 2) => Slot::Text(number),
            (_, 3 | 4) => Slot::Variable(number),
            (_, 5) => Slot::Collection {
                is_assignable: rng.bool(),
                prototype: if rng.bool() { "list" } else { "sequence" },
            },
            (_, 6) if depth > 0 => {
                let mut inner = Slots::new();
                change(&mut inner, rng, depth - 1);
                Slot::Literal(inner)
            }
            _ => Slot::Method(number),
        };
        slots.insert(name, slot);
    }
}

fn slot_texts(slots: &Slots, layout: &Layout) -> Vec<String> {
    let gap = layout.gap();
    let text = |name: &str, slot: &Slot| match slot {
        Slot::Method(number) => format!("{name} = ({gap}(tag * 10) + {number})"),
        Slot::Number(number) => format!("{name} = {number}"),
        Slot::Text(number) => format!("{name} = 'it\\'s \"{number}\"\\n'"),
        Slot::Variable(number) => format!("{name} <- {number}"),
        Slot::Collection { is_assignable, prototype } => {
            format!("{name} {} {prototype}{gap}copyRemoveAll", if *is_assignable { "<-" } else { "=" })
        }
        Slot::Literal(inner) => {
            format!(
                "{name} = {}",
                literal(&[slot_texts(inner, layout), vec!["tag = 9".into()]].concat(), layout)
            )
        }
    };
    let annotated = |(&old, slot): (&&str, &Slot)| match layout.name(old) {
        name if name == old => text(old, slot),
        name => format!("{{ 'Was: {old}' {} }}", text(&name, slot)),
    };
    slots.iter().map(annotated).collect()
}

fn literal(slots: &[String], layout: &Layout) -> String {
    format!("(| {} |)", slots.join(&format!(".{}", layout.gap())))
}
