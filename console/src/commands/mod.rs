//! The command line. Each command's arguments stand beside its `run`.

mod apply;
mod certs;
mod check;
mod cluster;
mod completions;
mod console;
mod errors;
mod eval;
mod export;
mod health;
mod history;
mod new;
pub mod node;
mod operator;
mod run;
mod status;
mod stores;
mod test;
mod undo;
mod workflows;

use clap::{Parser, Subcommand};
use tracing::Level;
use tracing_subscriber::filter::Targets;

pub use self::node::slot_name;
use crate::error::Error;
use crate::logging::Logging;

/// A distributed Self: live objects shared between nodes. To try it, run `dself cluster`.
#[derive(Parser)]
#[command(name = "dself", bin_name = "dself", version)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    logging: Logging,
}

#[derive(Subcommand)]
enum Command {
    /// Start connected nodes on loopback, or a project's, with a console on the first
    Cluster(cluster::Cluster),
    /// Make a small project, with two nodes and a test
    New(new::New),
    /// Run one node until it is stopped
    Node(Box<node::Daemon>),
    /// Evaluate what you type or pipe in, on a node or in a world of its own
    Console(console::Console),
    /// Run scripts in one world, and stop at the first error
    Run(run::Run),
    /// Print the value of an expression
    Eval(eval::Eval),
    /// Parse scripts without running them, or check a project for typing mistakes too
    Check(check::Check),
    /// Run the tests in files named `*_test.self`, each in a new world
    Test(test::Test),
    /// Bring a running node, or all of a project's, to what source files say, keeping its objects and their data
    Apply(apply::Apply),
    /// List who changed which definitions on a node, or show one change
    History(history::History),
    /// Take back a change of definitions, or a project's last release
    Undo(undo::Undo),
    /// Print a node's named objects as source
    Export(export::Export),
    /// Show a node's peers, processes and locks
    Status(status::Status),
    /// List a node's workflows, show one, or retry or cancel them
    Workflows(workflows::Workflows),
    /// List the errors that nothing caught on a node, or show one with its frames
    Errors(errors::Errors),
    /// Exit with 0 if a node is ready for work, and 1 if not
    Health(health::Health),
    #[command(flatten)]
    Operator(operator::Operator),
    #[command(flatten)]
    Stores(stores::Stores),
    /// Make the certificates for `--tls`
    Certs(certs::Certs),
    /// Print the script that completes `dself` in a shell
    Completions(completions::Completions),
}

impl Cli {
    pub async fn run(self) -> Result<(), Error> {
        // Only the daemon logs unasked: the others share stderr with the user.
        let is_daemon = matches!(self.command, Command::Node(_));
        self.logging.start(is_daemon.then(|| Targets::new().with_default(Level::INFO)))?;
        match self.command {
            Command::Cluster(command) => command.run().await,
            Command::New(command) => command.run(),
            Command::Node(command) => command.run().await,
            Command::Console(command) => command.run().await,
            Command::Run(command) => command.run().await,
            Command::Eval(command) => command.run().await,
            Command::Check(command) => command.run().await,
            Command::Test(command) => command.run().await,
            Command::Apply(command) => command.run().await,
            Command::History(command) => command.run().await,
            Command::Undo(command) => command.run().await,
            Command::Export(command) => command.run().await,
            Command::Status(command) => command.run().await,
            Command::Workflows(command) => command.run().await,
            Command::Errors(command) => command.run().await,
            Command::Health(command) => command.run().await,
            Command::Operator(command) => command.run().await,
            Command::Stores(command) => command.run().await,
            Command::Certs(command) => command.run(),
            Command::Completions(command) => command.run(),
        }
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn every_flag_has_help_and_a_variable() {
        let cli = super::Cli::command();
        cli.clone().debug_assert();
        let commands = cli.get_subcommands().chain([&cli]);
        for (command, argument) in
            commands.flat_map(|it| it.get_arguments().map(move |argument| (it, argument)))
        {
            assert!(argument.get_help().is_some(), "{argument:?}");
            if let Some(flag) = argument.get_long() {
                // `DSELF_HISTORY` is the file of the console's own history, and `DSELF_NAME` a node's name.
                let name = match flag {
                    "history" => "history-entries",
                    "name" if command.get_name() == "certs" => "certificate-name",
                    flag => flag,
                };
                let variable = format!("DSELF_{}", name.to_uppercase().replace('-', "_"));
                assert_eq!(argument.get_env(), Some(variable.as_ref()), "--{flag}");
            }
        }
    }
}
