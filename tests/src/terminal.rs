//! Runs `dself` in a pseudo-terminal, and reads the screen as a person would.

use std::fs::File;
use std::io::Write;
use std::num::NonZeroU16;
use std::os::fd::OwnedFd;
use std::process::{Child, Command, ExitStatus};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use rustix::termios::{LocalModes, tcgetattr};

use crate::process::read_in_background;
use crate::{PATIENCE, eventually};

const ROWS: NonZeroU16 = NonZeroU16::new(100).unwrap();
const COLUMNS: NonZeroU16 = NonZeroU16::new(120).unwrap();
const CURSOR_QUERY: &[u8] = b"\x1b[6n";

/// A command on a terminal of its own, which is killed when this is dropped.
pub struct Terminal {
    child: Child,
    keyboard: Arc<File>,
    emulator: Arc<Mutex<vt100::Parser>>,
}

impl Terminal {
    /// Starts a command. The caller sets `TERM`.
    pub fn start(command: Command) -> Self {
        let (pty, device) = pty_process::blocking::open().expect("a pseudo-terminal");
        pty.resize(pty_process::Size::new(ROWS.get(), COLUMNS.get())).expect("a size");
        let child = pty_process::blocking::Command::from(command).spawn(device).expect("dself starts");
        let keyboard = Arc::new(File::from(OwnedFd::from(pty)));
        let emulator = Arc::new(Mutex::new(vt100::Parser::new(ROWS, COLUMNS, 0)));
        let terminal = Self { child, keyboard: keyboard.clone(), emulator: emulator.clone() };
        thread::spawn(move || emulate(keyboard, &emulator));
        terminal
    }

    /// Presses keys: `\r` is Enter, `\t` is Tab, `\x03` is Ctrl-C and so on.
    pub fn press(&self, keys: &str) {
        self.keyboard.as_ref().write_all(keys.as_bytes()).expect("an open terminal");
    }

    /// Waits until this text is on the screen.
    #[track_caller]
    pub fn expect(&self, text: &str) {
        self.wait_until(text, |screen| screen.contents().contains(text));
    }

    /// Waits until the cursor's line begins with exactly this text and has the cursor at its end.
    #[track_caller]
    pub fn expect_line(&self, text: &str) {
        self.wait_until(text, |screen| {
            let (row, column) = screen.cursor_position();
            screen.contents_between(row, 0, row, column) == text
        });
    }

    /// All the text on the screen.
    pub fn contents(&self) -> String {
        self.emulator().screen().contents()
    }

    /// Whether the first character of the last `text` on the screen has a colour.
    #[track_caller]
    pub fn is_coloured(&self, text: &str) -> bool {
        let emulator = self.emulator();
        let screen = emulator.screen();
        let places = screen.rows(0, COLUMNS.get()).zip(0..).filter_map(|(line, row)| {
            screen.cell(row, line[..line.rfind(text)?].chars().count() as u16).map(|cell| cell.fgcolor())
        });
        places.last().expect("the text is on the screen") != vt100::Color::Default
    }

    /// Whether keys go to the command one by one and unechoed, as a shell would not expect to find it.
    pub fn is_raw(&self) -> bool {
        let modes = tcgetattr(&self.keyboard).expect("a terminal").local_modes;
        !modes.contains(LocalModes::ICANON | LocalModes::ECHO)
    }

    /// Sends SIGTERM.
    pub fn terminate(&self) {
        kill_process(Pid::from_child(&self.child), Signal::TERM).expect("the process exists");
    }

    /// Waits for the command to end by itself.
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        eventually("dself ends", || self.child.try_wait().expect("a child of this process").is_some());
        self.child.wait().expect("a child of this process")
    }

    #[track_caller]
    fn wait_until(&self, what: &str, condition: impl Fn(&vt100::Screen) -> bool) {
        let start = Instant::now();
        while !condition(self.emulator().screen()) {
            assert!(start.elapsed() < PATIENCE, "no {what:?} on this screen:\n{}", self.contents());
            thread::sleep(Duration::from_millis(20));
        }
    }

    fn emulator(&self) -> MutexGuard<'_, vt100::Parser> {
        self.emulator.lock().expect("a working emulator")
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Draws the output, and tells the command where the cursor is whenever it asks.
fn emulate(terminal: Arc<File>, emulator: &Mutex<vt100::Parser>) {
    let mut last_bytes = [0; CURSOR_QUERY.len()];
    for chunk in read_in_background(terminal.clone()) {
        let mut emulator = emulator.lock().expect("a working emulator");
        for byte in chunk {
            emulator.process(&[byte]);
            last_bytes[0] = byte;
            last_bytes.rotate_left(1);
            if last_bytes == CURSOR_QUERY {
                let (row, column) = emulator.screen().cursor_position();
                let _ = terminal.as_ref().write_all(format!("\x1b[{};{}R", row + 1, column + 1).as_bytes());
            }
        }
    }
}
