//! Generates the schema types.

fn main() {}
