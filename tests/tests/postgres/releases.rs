//! Releases to a node that has a standby.

use dself_tests::{Folder, Node, Postgres, Process, Standbys, dself, eventually, finish, succeeds};

#[test]
fn a_standby_takes_up_a_release_as_its_leader_and_as_a_member() {
    let (database, folder) = (Postgres::start(), Folder::default());
    let mut alpha = Standbys::start(&[&database.url(), &database.url()], &[]);
    let beta = Node::start("beta", &[]);
    let mut entries = [("alpha", alpha.url()), ("beta", beta.url())]
        .map(|(name, url)| format!("nodes.{name} = {{ url = '{url}', apply = ['{name}.self'] }}\n"));
    for version in [1, 3] {
        let project = folder.file("dself.toml", entries.concat());
        let write = |version: u32, step: &str| {
            folder
                .file("alpha.self", format!("base <- (| parent* = traits clonable. atAlpha = {version} |)"));
            folder.file(
                "beta.self",
                format!("heir <- (| parent* = alpha base. both = (atAlpha @ {version}) |)\n{step}"),
            );
        };
        let apply = ["apply", "--run-steps", "--project", &project];
        write(version, "");
        succeeds(&apply);

        let step = "process this sleep: 1. 'half way' printLine. process this sleep: 3600000";
        write(version + 1, &format!("[{version}. {step}] value"));
        let mut command = Process::start_merged(dself(&apply));
        command.read_until("half way");
        let active = alpha.settle();
        alpha.processes[active].process.kill();
        command.kill();
        eventually("both nodes are on the release before", || {
            let both = finish(dself(&["eval", "--node", &beta.url(), "heir both"]), "").stdout;
            assert!(both.is_empty() || both == format!("{version}@{version}\n"), "{both}");
            !both.is_empty()
        });
        alpha.processes[active].restart();
        entries.reverse();
    }
}
