//! On plain loopback a node lets in its own user and root. To act as other users these tests must be root, so
//! `.ci/checks/users` runs them.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use dself_tests::{Finished, Folder, Node, Process, dself, fails, finish, succeeds};

const ANN: u32 = 60_001;
const BOB: u32 = 60_002;

/// A copy of the command that every user can run.
struct Shared(Folder);

impl Shared {
    fn new() -> Self {
        let folder = Folder::default();
        fs::set_permissions(folder.path(""), fs::Permissions::from_mode(0o777)).unwrap();
        // A file that this process had written could still be open in a child of another test.
        let copied = Command::new("cp").arg(dself(&[]).get_program()).arg(folder.path("dself")).status();
        assert!(copied.unwrap().success());
        Self(folder)
    }

    fn command(&self, user: u32, arguments: &[&str]) -> Command {
        let mut command = Command::new(self.0.path("dself"));
        command.args(arguments).current_dir(self.0.path("")).uid(user).gid(user);
        command
    }

    fn run(&self, user: u32, arguments: &[&str]) -> Finished {
        finish(self.command(user, arguments), "")
    }
}

#[test]
#[ignore = "it must run as root"]
fn a_node_lets_in_its_own_user_and_root_and_no_other() {
    let shared = Shared::new();
    let start = ["node", "--name", "alpha", "--listen", "127.0.0.1:0", "--data", "data"];
    let mut node = Process::start_merged(shared.command(ANN, &start));
    node.read_until("listening on ");
    let url = node.read_until("\n");
    assert_eq!(shared.run(ANN, &["eval", "--node", &url, "3 + 4"]).stdout.trim(), "7");
    assert_eq!(succeeds(&["eval", "--node", &url, "3 + 4"]), "7");
    for words in [&["eval", "3"][..], &["status"], &["inspector"], &["backup", "stolen"]] {
        let refusal = shared.run(BOB, &[words, &["--node", &url]].concat()).stderr;
        assert!(refusal.contains("(unauthenticated)") && refusal.contains("not user 60002"), "{refusal}");
    }
    node.read_until("refused a caller");

    let roots = Node::start("gamma", &[]);
    let connect = format!("lobby _AddSlot: 'alpha' ConnectedTo: '{url}'");
    fails(&["eval", "--node", &roots.url(), &connect], &["(unauthenticated)", "not user 60001"]);

    let open = Node::start("beta", &["--insecure"]);
    assert_eq!(shared.run(BOB, &["eval", "--node", &open.url(), "3 + 4"]).stdout.trim(), "7");
    succeeds(&["eval", "--node", &open.url(), &connect]);
}

#[test]
#[ignore = "it must run as root"]
fn the_inspector_refuses_another_user_who_has_the_secret_and_probes_do_not() {
    for (flags, status) in [(&[][..], "403"), (&["--insecure"], "204")] {
        let (_node, url) = Node::start_inspected("alpha", flags);
        let (address, secret) = url.trim_start_matches("http://").split_once("/#secret=").unwrap();
        let ask = |line: &str| {
            let request = format!(
                "{line} HTTP/1.0\r\nHost: {address}\r\nOrigin: http://{address}\r\n\
                 dself-protocols: secret.{secret}\r\n\r\n"
            );
            let script = format!("exec 3<>/dev/tcp/{}; cat >&3; cat <&3", address.replace(':', "/"));
            let mut bash = Command::new("bash");
            bash.args(["-c", &script]).current_dir("/").uid(BOB).gid(BOB);
            finish(bash, &request).stdout
        };
        assert!(ask("POST /inspector/link").starts_with(&format!("HTTP/1.0 {status}")), "{flags:?}");
        assert!(ask("GET /livez").starts_with("HTTP/1.0 200"));
    }
}
