//! The long runs behind `docs/reliability.md`. Each ends with status 1 if what it checks does not hold.

mod heirs;
mod seeds;
mod soak;
mod stalls;

use clap::Parser;

type Outcome = Result<(), Box<dyn std::error::Error>>;

/// Puts dself to the test. Nodes that are processes listen on loopback; DSELF_TEST_BINARY names their binary.
#[derive(Parser)]
enum Campaign {
    /// Simulate many seeds, and check each history
    Simulate(seeds::Simulate),
    /// Simulate one seed, and print its history
    Replay(seeds::Replay),
    /// Keep three nodes busy with many clients, and watch their memory
    Soak(soak::Soak),
    /// Time a change to one parent that many nodes inherit from
    Heirs(heirs::Heirs),
    /// Time how long the heaviest single operations keep a node from answering others
    Stalls,
}

fn main() -> Outcome {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    match Campaign::parse() {
        Campaign::Simulate(command) => command.run(),
        Campaign::Replay(command) => command.run(),
        Campaign::Soak(command) => runtime.block_on(command.run()),
        Campaign::Heirs(command) => runtime.block_on(command.run()),
        Campaign::Stalls => runtime.block_on(stalls::run()),
    }
}
