//! What a shipment asks for.

use crate::objects::Value;

/// How much of an object a shipment copies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Depth {
    Shallow,
    /// Also what its elements and its slots other than parents hold.
    Deep,
    /// Its slots, less those that every node has already.
    Slots,
    /// A tree of vectors, which the kernel made from plain data.
    Plain,
    /// None of it, even where a plain copy would take it in.
    Reference,
}

impl Depth {
    const NAMES: [(&str, Self); 5] = [
        ("shallow", Self::Shallow),
        ("deep", Self::Deep),
        ("slots", Self::Slots),
        ("plain", Self::Plain),
        ("reference", Self::Reference),
    ];

    pub fn named(name: Value) -> Option<Self> {
        let name = name.string()?;
        Self::NAMES.iter().find(|&&(known, _)| known == name).map(|&(_, depth)| depth)
    }
}
