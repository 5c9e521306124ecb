//! What an object is made of, as tools see it without running any Self code.

/// Declares `Description`, `Labelled`, `Slot` and `Cell` around a crate's own types: for a value, for what a
/// slot or cell may hold, and for their kinds. Generic structs would not do: a client's must be
/// `non_exhaustive`, and then neither the client nor the VM could make one.
#[macro_export]
macro_rules! description_types {
    ($(#[$attribute:meta])* $value:ty, $contents:ty, $slot_kind:ty, $cell_kind:ty) => {
        /// One page of an object.
        #[derive(Clone, Debug, PartialEq)]
        $(#[$attribute])*
        pub struct Description {
            /// A short name for it.
            pub label: String,
            /// `object`, `vector`, `byteVector`, `block` and so on.
            pub kind: String,
            /// The name of the node where it lives.
            pub node: String,
            /// The source of a block; otherwise empty.
            pub source: String,
            /// Empty if it has none.
            pub annotation: String,
            /// How many slots it has on all pages, setters included.
            pub slot_count: u64,
            /// Its own slots.
            pub slots: Vec<Slot>,
            /// How many elements it has on all pages.
            pub element_count: u64,
            /// What it holds by index.
            pub elements: Vec<Labelled>,
            /// Its cells, in the order of lookup.
            pub cells: Vec<Cell>,
        }

        /// A primitive or a reference, with a short name. A long string is cut short in both.
        #[derive(Clone, Debug, PartialEq)]
        $(#[$attribute])*
        pub struct Labelled {
            /// What it is.
            pub value: $value,
            /// How to show it.
            pub label: String,
        }

        /// One slot of a [`Description`].
        #[derive(Clone, Debug, PartialEq)]
        $(#[$attribute])*
        pub struct Slot {
            /// Its selector.
            pub name: String,
            /// What kind it is.
            pub kind: $slot_kind,
            /// Whether lookup goes on through it.
            pub is_parent: bool,
            /// Whether it is still as the standard world has it.
            pub is_standard: bool,
            /// What a data slot holds.
            pub contents: $contents,
            /// A method's declaration, as it would stand in a slot list; otherwise empty.
            pub source: String,
            /// Empty if it has none.
            pub annotation: String,
        }

        /// One cell of a [`Description`].
        #[derive(Clone, Debug, PartialEq)]
        $(#[$attribute])*
        pub struct Cell {
            /// What kind it is.
            pub kind: $cell_kind,
            /// The selector that it answers, if its kind has one.
            pub name: String,
            /// The block or object that it uses, if its kind has one.
            pub payload: $contents,
        }
    };
}
