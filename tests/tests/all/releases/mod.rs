//! Projects and their releases. `tests/scenarios/release.txt` shows one from end to end.

mod commands;
mod faults;
mod properties;
mod testing;

use dself_tests::{Network, Process, dself, eventually};

/// Writes a `dself.toml` in which each of these nodes has the folder of its name under `src`.
fn write_project(network: &mut Network, names: &[&str]) {
    let table = |name: &&str| {
        format!("[nodes.{name}]\nurl = '{}'\napply = ['src/{name}']\n", network.node(name).url())
    };
    let text: String = names.iter().map(table).collect();
    network.write("dself.toml", text);
}

/// Starts a command in the network's folder.
fn start(network: &Network, arguments: &[&str]) -> Process {
    let mut command = dself(arguments);
    command.current_dir(network.folder());
    Process::start_merged(command)
}

/// Waits until no release holds any of these nodes.
fn await_end(network: &Network, names: &[&str]) {
    for name in names {
        eventually("the release ends", || {
            let status = network.command(&format!("status --node ${name}"));
            status.ends_with("status 0\n") && !status.contains("a release holds")
        });
    }
}
