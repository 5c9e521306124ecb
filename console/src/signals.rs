//! The signals that stop a command. Each is caught from when its listener is made.

use crate::error::Error;

#[cfg(unix)]
mod platform {
    use tokio::signal::unix::{SignalKind, signal};

    pub use tokio::signal::unix::Signal as Interrupts;

    pub fn interrupts() -> std::io::Result<Interrupts> {
        signal(SignalKind::interrupt())
    }

    pub fn terminations() -> std::io::Result<tokio::signal::unix::Signal> {
        signal(SignalKind::terminate())
    }
}

#[cfg(windows)]
mod platform {
    pub use tokio::signal::windows::{CtrlC as Interrupts, ctrl_c as interrupts, ctrl_close as terminations};
}

pub use platform::Interrupts;

/// Listens for Ctrl-C.
pub fn interrupts() -> Result<Interrupts, Error> {
    platform::interrupts().map_err(|cause| Error::io("cannot catch Ctrl-C", &cause))
}

/// Resolves at the first Ctrl-C or SIGTERM.
pub fn stop_request() -> Result<impl Future<Output = ()>, Error> {
    let mut interrupts = interrupts()?;
    let mut terminations =
        platform::terminations().map_err(|cause| Error::io("cannot catch SIGTERM", &cause))?;
    Ok(async move {
        tokio::select! {
            _ = interrupts.recv() => {}
            _ = terminations.recv() => {}
        }
    })
}
