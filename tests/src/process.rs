//! Runs the `dself` command and watches what it prints.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, Instant};
use std::{env, thread};

use rustix::process::{Pid, Signal, kill_process};

/// How long anything may take on a loaded machine.
pub const PATIENCE: Duration = Duration::from_secs(90);

/// The root of the repository.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the tests are in a workspace")
}

/// Every file under a folder of the repository that has this extension, in order. There must be some.
pub fn files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let mut places = vec![repository().join(folder)];
    let mut found = Vec::new();
    while let Some(path) = places.pop() {
        if let Ok(entries) = path.read_dir() {
            places.extend(entries.map(|entry| entry.expect("a readable folder").path()));
        } else if path.extension().is_some_and(|it| it == extension) {
            found.push(path);
        }
    }
    assert!(!found.is_empty(), "no .{extension} files under {folder}");
    found.sort();
    found
}

/// The `dself` command with these arguments, and none of the caller's `DSELF_*` settings.
///
/// It is the build that goes with the tests, unless `DSELF_TEST_BINARY` names another. A node that is given
/// no store is in memory, so that it leaves nothing in the repository.
pub fn dself(arguments: &[&str]) -> Command {
    let binary = env::var_os("DSELF_TEST_BINARY").map(PathBuf::from).unwrap_or_else(|| {
        let test = env::current_exe().expect("the path of the running test");
        let beside = |folder: &Path| Some(folder.join("dself-under-test")).filter(|path| path.is_file());
        test.ancestors().find_map(beside).expect("cargo builds dself-under-test with the tests")
    });
    let mut command = Command::new(binary);
    for (name, _) in env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("DSELF_")) {
        command.env_remove(name);
    }
    let has_store = arguments.iter().any(|it| it.starts_with("--data") || it.starts_with("--store"));
    if arguments.first() == Some(&"node") && !has_store {
        command.env("DSELF_MEMORY", "true");
    }
    command.args(arguments);
    command
}

/// Waits until `condition` holds.
#[track_caller]
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        thread::sleep((start.elapsed() / 8).clamp(Duration::from_millis(1), Duration::from_millis(200)));
    }
}

/// How a command ended.
#[derive(Debug)]
pub struct Finished {
    /// Its exit status, or none if a signal ended it.
    pub status: Option<i32>,
    /// All that it printed.
    pub stdout: String,
    /// All that it complained of.
    pub stderr: String,
}

/// Runs a command to its end, with this on its standard input.
#[track_caller]
pub fn finish(mut command: Command, input: impl AsRef<[u8]>) -> Finished {
    command.stderr(Stdio::piped());
    let mut process = Process::start(command);
    let stderr = read_in_background(process.child.stderr.take().expect("a piped stderr"));
    process.write(input);
    let status = process.wait().code();
    let text = |chunks: &Receiver<Vec<u8>>| {
        String::from_utf8_lossy(&chunks.iter().flatten().collect::<Vec<_>>()).into_owned()
    };
    Finished { status, stdout: text(&process.output), stderr: text(&stderr) }
}

/// A running command, which is killed when this is dropped.
pub struct Process {
    child: Child,
    output: Receiver<Vec<u8>>,
    unread: Vec<u8>,
}

impl Process {
    /// Starts a command and watches its stdout.
    pub fn start(mut command: Command) -> Self {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("dself starts");
        let output = read_in_background(child.stdout.take().expect("a piped stdout"));
        Self { child, output, unread: Vec::new() }
    }

    /// Starts a command and watches its stdout and stderr as one stream.
    pub fn start_merged(mut command: Command) -> Self {
        let (reader, writer) = std::io::pipe().expect("a pipe");
        command.stdin(Stdio::piped()).stdout(writer.try_clone().expect("a pipe")).stderr(writer);
        let child = command.spawn().expect("dself starts");
        Self { child, output: read_in_background(reader), unread: Vec::new() }
    }

    /// Its process id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Writes to its standard input.
    pub fn write(&mut self, input: impl AsRef<[u8]>) {
        // A process that has ended is reported, with its last words, by whoever reads next.
        let _ = self.child.stdin.as_mut().expect("an open stdin").write_all(input.as_ref());
    }

    /// Consumes output up to and including `marker`, and answers what came before it.
    #[track_caller]
    pub fn read_until(&mut self, marker: &str) -> String {
        self.try_read_until(marker).unwrap_or_else(|problem| panic!("{problem}"))
    }

    pub(crate) fn try_read_until(&mut self, marker: &str) -> Result<String, String> {
        let deadline = Instant::now() + PATIENCE;
        let mut searched = 0;
        loop {
            let found = self.unread[searched..].windows(marker.len()).position(|it| it == marker.as_bytes());
            if let Some(at) = found.map(|at| at + searched) {
                let before = String::from_utf8_lossy(&self.unread[..at]).into_owned();
                self.unread.drain(..at + marker.len());
                return Ok(before);
            }
            searched = self.unread.len().saturating_sub(marker.len());
            match self.output.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                Ok(chunk) => self.unread.extend(chunk),
                Err(reason) => {
                    let fate = if reason == RecvTimeoutError::Timeout { "fell silent" } else { "ended" };
                    let last =
                        String::from_utf8_lossy(&self.unread[self.unread.len().saturating_sub(2000)..]);
                    return Err(format!("dself {fate} without printing {marker:?}, after {last:?}"));
                }
            }
        }
    }

    /// Waits for it to end, and answers the rest of its output.
    #[track_caller]
    pub fn read_to_end(&mut self) -> String {
        self.wait();
        self.unread.extend(self.output.iter().flatten());
        String::from_utf8_lossy(&std::mem::take(&mut self.unread)).into_owned()
    }

    /// Sends SIGSTOP.
    pub fn pause(&self) {
        self.signal(Signal::STOP);
    }

    /// Sends SIGCONT.
    pub fn resume(&self) {
        self.signal(Signal::CONT);
    }

    /// Sends SIGINT, as Ctrl-C does.
    pub fn interrupt(&self) {
        self.signal(Signal::INT);
    }

    /// Sends SIGTERM.
    pub fn terminate(&self) {
        self.signal(Signal::TERM);
    }

    fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).expect("the process exists");
    }

    /// Sends SIGKILL and waits for the end.
    pub fn kill(&mut self) {
        // It may have ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    /// Closes its standard input and waits for it to end by itself.
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        drop(self.child.stdin.take());
        eventually("dself ends", || self.child.try_wait().expect("a child of this process").is_some());
        self.child.wait().expect("a child of this process")
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

pub(crate) fn read_in_background(mut stream: impl Read + Send + 'static) -> Receiver<Vec<u8>> {
    let (sender, chunks) = channel();
    thread::spawn(move || {
        let mut buffer = [0; 1 << 14];
        while let Ok(count @ 1..) = stream.read(&mut buffer) {
            if sender.send(buffer[..count].to_vec()).is_err() {
                break;
            }
        }
    });
    chunks
}
