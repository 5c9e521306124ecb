//! A PostgreSQL server of a test's own, on loopback and in a temporary folder.

use std::net::TcpListener;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::eventually;

/// No log, error or status may show it.
pub const PASSWORD: &str = "open-sesame";

/// It is stopped when this is dropped.
pub struct Postgres {
    folder: TempDir,
    port: u16,
}

/// Debian keeps the server's programs out of the path, in a folder for each version.
fn program(name: &str) -> PathBuf {
    let versions = std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let number = |version: &std::fs::DirEntry| version.file_name().to_str()?.parse::<u32>().ok();
    versions.max_by_key(number).map_or(name.into(), |version| version.path().join("bin").join(name))
}

/// The server refuses to run as root, so root runs it as `nobody`.
fn unprivileged_user() -> Option<u32> {
    rustix::process::geteuid().is_root().then_some(65534)
}

impl Postgres {
    fn in_new_folder() -> Self {
        let folder = TempDir::new().expect("a temporary folder");
        std::os::unix::fs::chown(folder.path(), unprivileged_user(), None).expect("a folder of this process");
        let free = TcpListener::bind("127.0.0.1:0").and_then(|free| free.local_addr()).expect("a free port");
        Self { folder, port: free.port() }
    }

    /// Makes a server with the default settings, and starts it.
    pub fn start() -> Self {
        let server = Self::in_new_folder();
        let password = server.file("password", PASSWORD);
        server
            .run("initdb", &["--no-sync", "--auth=scram-sha-256", "--username=dself", "--pwfile", &password]);
        server.control(&["start"]);
        server
    }

    /// A running replica of it. If it is synchronous, commits here wait for it from now on.
    pub fn replica(&self, is_synchronous: bool) -> Self {
        let replica = Self::in_new_folder();
        let data = replica.folder.path().join("data").display().to_string();
        let flags = [
            "--write-recovery-conf",
            "--checkpoint=fast",
            "--no-sync",
            "--pgdata",
            &data,
            "--dbname",
            &self.url(),
        ];
        replica.run("pg_basebackup", &flags);
        replica.control(&["start"]);
        if is_synchronous {
            self.set("synchronous_standby_names", "*");
            eventually("it is synchronous", || {
                self.sql("SELECT sync_state FROM pg_stat_replication") == "sync"
            });
        }
        replica
    }

    /// Writes a file that only the server may read, and answers its path.
    pub fn file(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        let path = self.folder.path().join(name);
        std::fs::write(&path, contents).expect("a writable folder");
        std::fs::set_permissions(&path, std::os::unix::fs::PermissionsExt::from_mode(0o600))
            .expect("its own file");
        std::os::unix::fs::chown(&path, unprivileged_user(), None).expect("its own file");
        path.display().to_string()
    }

    /// `HOST:PORT`
    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    /// With the password.
    pub fn url(&self) -> String {
        Self::url_of(&self.address())
    }

    /// The URL of the test's database at these addresses.
    pub fn url_of(addresses: &str) -> String {
        format!("postgres://dself:{PASSWORD}@{addresses}/postgres")
    }

    /// Runs `pg_ctl`, and waits until it has had its effect.
    pub fn control(&self, action: &[&str]) {
        let options = format!("-p {} -h 127.0.0.1 -k ''", self.port);
        self.run("pg_ctl", &[action, &["--wait", "--log=log", "--options", &options]].concat());
    }

    /// Runs a statement, and answers its rows.
    pub fn sql(&self, statement: &str) -> String {
        self.run("psql", &["--no-psqlrc", "--tuples-only", "--no-align", "--command", statement, &self.url()])
    }

    /// All that it has logged.
    pub fn log(&self) -> String {
        std::fs::read_to_string(self.folder.path().join("log")).expect("the server's log")
    }

    /// Changes a setting of the server.
    pub fn set(&self, name: &str, value: &str) {
        self.sql(&format!("ALTER SYSTEM SET {name} = '{value}'"));
        self.control(&["reload"]);
        eventually("the setting holds", || self.sql(&format!("SHOW {name}")) == value);
    }

    fn command(&self, name: &str, arguments: &[&str]) -> Command {
        let mut command = Command::new(program(name));
        command
            .args(arguments)
            .current_dir(self.folder.path())
            .env("PGDATA", self.folder.path().join("data"));
        command.env("HOME", self.folder.path()).env("LC_ALL", "C");
        unprivileged_user().map(|user| command.uid(user).gid(user));
        command
    }

    /// Runs one of PostgreSQL's programs, which must succeed, and answers what it printed.
    #[track_caller]
    pub fn run(&self, name: &str, arguments: &[&str]) -> String {
        let output = self.command(name, arguments).output();
        let output =
            output.unwrap_or_else(|error| panic!("{name}: {error}; .ci/checks/postgres installs it"));
        assert!(output.status.success(), "{name} {arguments:?}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8_lossy(&output.stdout).trim().into()
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        // It may have been stopped already.
        let _ = self.command("pg_ctl", &["stop", "--mode=immediate"]).output();
    }
}
