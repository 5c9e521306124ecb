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

    /// Makes a write beyond `ulimit -f` fail as one to a full disk does, where it would end the process.
    pub fn survive_file_size_limit() {
        const SIGXFSZ: i32 = 25;
        // The handler stays when the listener is dropped.
        let _ = signal(SignalKind::from_raw(SIGXFSZ));
    }
}

#[cfg(windows)]
mod platform {
    pub use tokio::signal::windows::{CtrlC as Interrupts, ctrl_c as interrupts, ctrl_close as terminations};

    pub fn survive_file_size_limit() {}
}

pub use platform::{Interrupts, survive_file_size_limit};

/// Listens for Ctrl-C.
pub fn interrupts() -> Result<Interrupts, Error> {
    platform::interrupts().map_err(|cause| Error::io("cannot catch Ctrl-C", &cause))
}

/// Resolves at the first SIGTERM.
pub fn termination() -> Result<impl Future<Output = ()>, Error> {
    let mut terminations =
        platform::terminations().map_err(|cause| Error::io("cannot catch SIGTERM", &cause))?;
    Ok(async move { _ = terminations.recv().await })
}

/// Resolves at the first Ctrl-C or SIGTERM.
pub fn stop_request() -> Result<impl Future<Output = ()>, Error> {
    let (mut interrupts, termination) = (interrupts()?, termination()?);
    Ok(async move {
        tokio::select! {
            _ = interrupts.recv() => {}
            () = termination => {}
        }
    })
}
