//! Whether a command is for a project.

use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{ArgMatches, Command};

use super::FILE_NAME;
use crate::error::Error;

// It must come before `--node` among a command's fields, since clap forgets an argument that a field has taken.
#[derive(clap::Args)]
pub struct ProjectChoice {
    #[command(flatten)]
    typed: TypedFlags,
    /// The project, if it is not the dself.toml of the current folder
    #[arg(long, env = "DSELF_PROJECT", value_name = "FILE")]
    project: Option<PathBuf>,
}

/// A variable in the environment is a default, and must not turn a command from one node to a project or back.
#[derive(Default)]
struct TypedFlags {
    node: bool,
    project: bool,
}

impl ProjectChoice {
    /// The project's file, if there is one and the command line names nothing else. `other` says what it does name.
    pub fn file(&self, other: Option<&str>) -> Result<Option<PathBuf>, Error> {
        match other.or(self.typed.node.then_some("--node")) {
            Some(other) if self.typed.project => {
                Err(Error::usage(format!("--project cannot be used with {other}")))
            }
            Some(_) => Ok(None),
            None => {
                Ok(self.project.clone().or_else(|| Path::new(FILE_NAME).exists().then(|| FILE_NAME.into())))
            }
        }
    }
}

impl clap::FromArgMatches for TypedFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let is_typed = |flag| {
            matches.ids().any(|id| id == flag) && matches.value_source(flag) == Some(ValueSource::CommandLine)
        };
        Ok(Self { node: is_typed("node"), project: is_typed("project") })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|typed| *self = typed)
    }
}

impl clap::Args for TypedFlags {
    fn augment_args(command: Command) -> Command {
        command
    }

    fn augment_args_for_update(command: Command) -> Command {
        command
    }
}
