//! Measures dself and its peers in turn, checks what they answer, and prints medians and ratios.
//!
//! `cargo bench -p dself-tests` runs every group, and `cargo bench -p dself-tests -- calls memory` only those.
//! The peers are Debian's `lua5.4`, `luajit`, `python3`, `erlang-base`, `redis-server` and `libsqlite3-dev`, and its `time` measures
//! the peak of a process's memory. `workflows` needs PostgreSQL, and a `python3` that has PyPI's `dbos`.
//! `web` needs PostgreSQL, `wrk`, `nodejs`, and a `python3` that has `fastapi`, `uvicorn[standard]` and `asyncpg`.

mod calls;
mod consistency;
mod durable;
mod measure;
mod memory;
mod moving;
mod programs;
mod records;
mod releases;
mod scaling;
mod shipping;
mod start;
mod tables;
mod testing;
mod watching;
mod web;
mod workflows;

use std::process::ExitCode;

use measure::Table;

type Group = fn(&mut Table);

const GROUPS: [(&str, Group); 17] = [
    ("programs", programs::measure),
    ("records", records::measure),
    ("tables", tables::measure),
    ("calls", calls::measure),
    ("memory", memory::measure),
    ("scaling", scaling::measure),
    ("start", start::measure),
    ("testing", testing::measure),
    ("shipping", shipping::measure),
    ("releases", releases::measure),
    ("moving", moving::measure),
    ("durable", durable::measure),
    ("consistency", consistency::measure),
    ("watching", watching::measure),
    ("workflows", workflows::measure),
    ("web", web::measure),
    ("opening", durable::opening),
];

fn main() -> ExitCode {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    if let Some(unknown) = wanted.iter().find(|name| GROUPS.iter().all(|(group, _)| group != name)) {
        eprintln!("there is no group {unknown}; choose from {}", GROUPS.map(|(name, _)| name).join(", "));
        return ExitCode::FAILURE;
    }
    let mut table = Table::new();
    for (name, measure) in GROUPS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            measure(&mut table);
        }
    }
    table.finish()
}
