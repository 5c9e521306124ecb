//! The `dself` command.

fn main() {}
