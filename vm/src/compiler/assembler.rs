//! Lays instructions out and resolves their jumps. Rare paths go after all the common ones.

use crate::code::{Instruction, Op, Register, Site};
use crate::objects::Value;

type Sites = Vec<Option<Box<Site>>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label(usize);

/// An instruction whose jumps are still labels.
#[derive(Default)]
pub struct Draft {
    pub op: Op,
    pub arguments: u8,
    pub a: Register,
    pub b: Register,
    pub c: Register,
    pub d: Register,
    pub e: Register,
    pub x: u64,
    pub y: u64,
    pub jump: Option<Label>,
    pub fallback: Option<Label>,
    pub site: Option<Box<Site>>,
}

impl Draft {
    pub fn of(op: Op) -> Self {
        Self { op, ..Self::default() }
    }

    pub fn load(a: Register, value: Value) -> Self {
        Self { a, x: value.bits(), ..Self::of(Op::Load) }
    }

    pub fn jump(op: Op, target: Label) -> Self {
        Self { jump: Some(target), ..Self::of(op) }
    }
}

#[derive(Default)]
pub struct Section {
    drafts: Vec<Draft>,
    labels: Vec<(Label, usize)>,
}

#[derive(Default)]
pub struct Assembler {
    current: Section,
    rare: Vec<Section>,
    label_count: usize,
}

impl Assembler {
    pub fn label(&mut self) -> Label {
        self.label_count += 1;
        Label(self.label_count - 1)
    }

    pub fn place(&mut self, label: Label) {
        self.current.labels.push((label, self.position()));
    }

    pub fn here(&mut self) -> Label {
        let label = self.label();
        self.place(label);
        label
    }

    pub fn emit(&mut self, draft: Draft) {
        self.current.drafts.push(draft);
    }

    pub fn position(&self) -> usize {
        self.current.drafts.len()
    }

    pub fn at(&mut self, position: usize) -> &mut Draft {
        &mut self.current.drafts[position]
    }

    /// The position of the last instruction, unless a jump lands just after it.
    pub fn last(&self) -> Option<usize> {
        let is_target = self.current.labels.last().is_some_and(|&(_, at)| at == self.position());
        self.position().checked_sub(1).filter(|_| !is_target)
    }

    /// Sets the current section aside until [`Assembler::end_rare`].
    pub fn begin_rare(&mut self, entry: Label) -> Section {
        let interrupted = std::mem::take(&mut self.current);
        self.place(entry);
        interrupted
    }

    pub fn end_rare(&mut self, interrupted: Section) {
        self.rare.push(std::mem::replace(&mut self.current, interrupted));
    }

    /// Also answers where each label is.
    pub fn finish(self) -> (Vec<Instruction>, Sites, impl Fn(Label) -> usize) {
        let mut places = vec![0; self.label_count];
        let mut drafts = Vec::new();
        for section in std::iter::once(self.current).chain(self.rare) {
            for (label, position) in section.labels {
                places[label.0] = drafts.len() + position;
            }
            drafts.extend(section.drafts);
        }
        // A jump to an instruction that goes elsewhere, and has no site, may as well be that instruction.
        for index in (0..drafts.len()).rev() {
            if let Draft { op: Op::Jump, jump: Some(target), .. } = drafts[index]
                && let Some(&Draft {
                    op: op @ (Op::Jump | Op::Loop | Op::Return | Op::ReturnConstant),
                    b,
                    c,
                    x,
                    jump,
                    ..
                }) = drafts.get(places[target.0])
            {
                drafts[index] = Draft { b, c, x, jump, ..Draft::of(op) };
            }
        }
        let assemble = |(index, draft): (usize, Draft)| {
            let distance = |label: Label| places[label.0] as isize - (index as isize + 1);
            let Draft { op, arguments, a, b, c, d, e, x, y, jump, fallback, site } = draft;
            let extra = ((jump.map_or(0, distance) * size_of::<Instruction>() as isize) as u32).into();
            let y = fallback.map_or(y, |label| distance(label) as u64).into();
            let (op, x, landing) = (op.into(), x.into(), 0.into());
            (Instruction { op, arguments, a, b, c, d, e, extra, x, y, landing }, site)
        };
        let (instructions, sites) = drafts.into_iter().enumerate().map(assemble).unzip();
        (instructions, sites, move |label: Label| places[label.0])
    }
}
