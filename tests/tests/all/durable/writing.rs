//! What commits cost, and what happens when the disk refuses them.

use dself_tests::{Folder, Http, eventually, fails, succeeds};

use super::{start, stop};

#[test]
fn a_commit_costs_what_changed_and_a_read_costs_none() {
    let folder = Folder::default();
    let node = start("alpha", &folder, &[]);
    let (http, mut console) = (Http::of(&node), node.console());
    console.value("all <- vector copySize: 20000. 20000 do: [| :i | all at: i Put: (| n <- 0 |) _Clone]. 1");
    let whole = http.metric("committed_bytes_total");
    console.value("(all at: 12345) n: 1. 1");
    let change = http.metric("committed_bytes_total") - whole;
    assert!(whole > 400_000.0 && (1.0..500.0).contains(&change), "{change} of {whole} bytes");

    let commits = http.metric("commit_seconds_count");
    assert_eq!(succeeds(&["eval", "--node", &node.url(), "(all at: 12345) n"]), "1");
    assert_eq!(http.metric("commit_seconds_count"), commits);
}

#[test]
fn what_a_fork_changes_is_stored_though_nobody_asks() {
    let folder = Folder::default();
    let mut node = start("alpha", &folder, &[]);
    let (http, mut console) = (Http::of(&node), node.console());
    console.value("text <- 'x'. [process this sleep: 200. 16 do: [text: text, text]] fork. 1");
    eventually("the fork's change is written", || http.metric("committed_bytes_total") > 65536.0);
    node.restart();
    assert_eq!(node.console().value("text size"), "65536");
}

/// A limit on the size of a process's files is a full disk that needs no privilege.
#[cfg(target_os = "linux")]
fn limit_files(node: &dself_tests::Node, bytes: Option<u64>) {
    use rustix::process::{Pid, Resource, Rlimit, prlimit};

    let pid = Pid::from_raw(node.process.id().cast_signed());
    prlimit(pid, Resource::Fsize, Rlimit { current: bytes, maximum: None }).unwrap();
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_refuses_requests_and_loses_nothing() {
    let folder = Folder::default();
    let mut node = start("alpha", &folder, &[]);
    let fill = |node: &dself_tests::Node| {
        let eval = ["eval", "--node", &node.url()];
        succeeds(&[eval.as_slice(), &["notes add: 'answered'. 1"]].concat());
        limit_files(node, Some(4096));
        fails(
            &[eval.as_slice(), &["notes add: 'in doubt'. 1"]].concat(),
            &["error (storage): the request ran"],
        );
        fails(
            &[eval.as_slice(), &["notes add: 'refused'. 1"]].concat(),
            &["(storage): the request did not run"],
        );
    };
    node.console()
        .value("notes <- list copy. joined <- [| all <- '' | notes do: [| :it | all: all, it, ';']. all]. 1");

    fill(&node);
    let http = Http::of(&node);
    assert_eq!((http.get("/livez").0, http.get("/readyz").0, http.metric("store_failing")), (200, 503, 1.0));
    fails(&["health", "--node", &node.url()], &["not ready", "world.redb"]);
    succeeds(&["backup", "--node", &node.url(), &folder.path("rescue")]);
    limit_files(&node, None);
    eventually("the node is ready again", || http.get("/readyz").0 == 200);
    node.restart();
    assert_eq!(node.console().value("joined value"), "'answered;in doubt;'");

    fill(&node);
    stop(&mut node);
    node.restart();
    assert_eq!(node.console().value("joined value"), "'answered;in doubt;answered;'");
}

#[cfg(target_os = "linux")]
#[test]
fn a_backup_on_a_full_disk_outlasts_the_retries_of_the_commit() {
    use dself_proto::v1::{BackupRequest, backups_client::BackupsClient};

    let folder = Folder::default();
    let node = start("alpha", &folder, &[]);
    let http = Http::of(&node);
    node.console().value("bytes <- byteVector copySize: 12000000. n <- 0. 1");
    limit_files(&node, Some(4096));
    fails(&["eval", "--node", &node.url(), "n: 1. 1"], &["error (storage)"]);

    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let backed_up = runtime.block_on(async {
        let channel = dself_proto::channel(&dself_proto::Tcp, &node.url().parse().unwrap()).await.unwrap();
        let mut pages =
            BackupsClient::new(channel).take(BackupRequest::default()).await.unwrap().into_inner();
        let failures = http.metric("failed_commits_total");
        eventually("the commit has failed again", || http.metric("failed_commits_total") > failures + 1.0);
        let mut bytes = 0;
        while let Some(page) = pages.message().await.unwrap() {
            bytes += page.records.iter().map(|record| record.value.len()).sum::<usize>();
        }
        bytes
    });
    assert!(backed_up > 12_000_000);
}
