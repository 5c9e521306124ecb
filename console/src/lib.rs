//! The `dself` command: a node, a console, and tools for scripts.
//!
//! This library exists so that the tests can build the command; it is not an interface to depend on.
//! To embed a node or a client, use `dself-node` or `dself-client`.

mod allocator;
mod commands;
mod error;
mod format;
mod identity;
mod limits;
mod logging;
mod outgoing;
mod plan;
pub mod project;
mod rebinding;
mod repl;
mod saves;
mod screen;
mod script;
mod session;
mod signals;
mod sources;
pub mod testing;
mod views;
mod web;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches};

use crate::commands::Cli;
use crate::error::Error;
use crate::screen::Screen;

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    allocator::tune();
    let arguments = Cli::command().get_matches();
    let cli = Cli::from_arg_matches(&arguments).unwrap_or_else(|error| error.exit());
    session::name_after(arguments.subcommand_name().unwrap_or_default());
    let outcome = start_runtime().and_then(|runtime| runtime.block_on(cli.run()));
    logging::flush();
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => Screen::new().show_error(error).status().into(),
    }
}

/// Tasks get a thread of their own, so that links keep their heartbeat while a command is blocked on a
/// slow reader of its output.
fn start_runtime() -> Result<tokio::runtime::Handle, Error> {
    let failed = |cause| Error::io("cannot start a thread", &cause);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
    let handle = runtime.handle().clone();
    let drive = move || runtime.block_on(allocator::purge_for_ever());
    std::thread::Builder::new().name("links".into()).spawn(drive).map_err(failed)?;
    Ok(handle)
}
