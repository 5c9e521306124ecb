//! The console's own commands, which begin with a colon.

use crate::error::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColonCommand {
    Help,
    Load,
    Apply,
    History,
    Undo,
    On,
    Inspect,
    Peers,
    Locks,
    Time,
    Quit,
    Unknown,
}

/// Each command with its name, its argument and what it does.
pub const COLON_COMMANDS: [(ColonCommand, &str, &str, &str); 11] = [
    (ColonCommand::Help, ":help", "", "show this"),
    (ColonCommand::Load, ":load", "FILE", "run a script from this machine"),
    (ColonCommand::Apply, ":apply", "PATH", "bring the node to what a file or a folder says"),
    (ColonCommand::History, ":history", "[N]", "list the changes of definitions, or show one"),
    (ColonCommand::Undo, ":undo", "[N]", "take back the latest change, or this one"),
    (ColonCommand::On, ":on", "[NODE]", "move to a peer, by name, UUID or URL; alone, come back"),
    (ColonCommand::Inspect, ":inspect", "EXPR", "show an object's slots and elements"),
    (ColonCommand::Peers, ":peers", "", "list the nodes and clients that this node knows"),
    (ColonCommand::Locks, ":locks", "", "list this node's locks, their holders and waiters"),
    (ColonCommand::Time, ":time", "EXPR", "evaluate, and say how long it took"),
    (ColonCommand::Quit, ":quit", "", "leave, as Ctrl-D does"),
];

const KEYS: &str = "Tab completes a message, Ctrl-R searches the history, Ctrl-C cancels.
An entry goes on while a bracket is open. `name <- expression` defines a lobby slot.";

impl ColonCommand {
    /// The command with which an entry begins, and the rest. No Self statement begins with a colon.
    pub fn split(entry: &str) -> Option<(Self, &str)> {
        let entry = Some(entry.trim()).filter(|entry| entry.starts_with(':'))?;
        let (name, rest) = entry.split_once(char::is_whitespace).unwrap_or((entry, ""));
        let known = COLON_COMMANDS.iter().find(|row| row.1 == name);
        Some(known.map_or((Self::Unknown, name), |row| (row.0, rest.trim_start())))
    }

    /// Refuses an unknown command, and an argument that is missing or not wanted.
    pub fn check(self, argument: &str) -> Result<(), Error> {
        let Some((_, name, wanted, _)) = COLON_COMMANDS.iter().find(|row| row.0 == self) else {
            return Err(Error::usage(format!("there is no command {argument}: `:help` lists them")));
        };
        if wanted.starts_with('[') || wanted.is_empty() == argument.is_empty() {
            return Ok(());
        }
        Err(Error::usage(format!("write `{}`", format!("{name} {wanted}").trim_end())))
    }

    pub fn takes_code(self) -> bool {
        matches!(self, Self::Inspect | Self::Time)
    }

    pub fn help() -> String {
        let rows = COLON_COMMANDS
            .map(|(_, name, argument, purpose)| format!("{:<15}{purpose}\n", format!("{name} {argument}")));
        format!("{}\n{KEYS}", rows.concat())
    }
}
