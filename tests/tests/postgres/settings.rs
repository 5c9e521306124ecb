//! What an operator gives a node on PostgreSQL, and sees of it.

use dself_tests::{Folder, Http, Node, PASSWORD, Postgres, Standbys, dself, fails, finish, succeeds};

fn eval(node: &Node, source: &str) -> String {
    succeeds(&["eval", "--node", &node.url(), source])
}

/// What a node says as it fails to start.
fn refusal(store: &str) -> String {
    let finished =
        finish(dself(&["node", "--name", "alpha", "--listen", "127.0.0.1:0", "--store", store]), "");
    assert!(finished.status == Some(1) && !finished.stderr.contains(PASSWORD), "{finished:?}");
    finished.stderr
}

#[test]
fn status_health_and_metrics_tell_the_processes_apart_and_show_no_password() {
    let database = Postgres::start();
    let alpha = Standbys::start(&[&database.url(), &database.url()], &["--takeover", "10"]);
    let [active, standby] = &alpha.processes[..] else { unreachable!() };

    let status = succeeds(&["status", "--node", &standby.url()]);
    for words in ["in PostgreSQL", &format!("active at {} in epoch 1", active.address()), standby.address()] {
        assert!(status.contains(words), "{status}");
    }
    assert_eq!(succeeds(&["health", "--node", &alpha.url()]), "alpha is ready");
    fails(&["health", "--node", &standby.url()], &["standby", active.address()]);

    let ports = [active, standby].map(Http::of);
    assert_eq!(
        ports.each_ref().map(|port| (port.get("/livez").0, port.get("/readyz").0)),
        [(200, 200), (200, 503)]
    );
    assert_eq!(
        ports.each_ref().map(|port| (port.metric("active"), port.metric("epoch"))),
        [(1.0, 1.0), (0.0, 1.0)]
    );
    let lag = format!("standby_lag_commits{{standby=\"{}\"}}", standby.address());
    dself_tests::eventually("the standby has caught up", || ports[0].metric(&lag) == 0.0);

    let mut help = dself(&["node", "--help"]);
    help.env("DSELF_STORE", database.url());
    let shown = [status, finish(help, "").stdout, active.first_words.clone(), standby.first_words.clone()];
    assert!(!shown.concat().contains(PASSWORD));
}

#[test]
fn a_database_that_will_not_do_is_named_with_the_cause() {
    let database = Postgres::start();
    let url = database.url();
    assert!(refusal(&url.replace("@", "-not@")).contains("password authentication failed"));
    assert!(refusal(&format!("{url}-absent")).contains("does not exist"));
    assert!(refusal(&format!("{url}?sslmode=require")).contains("TLS"));
    assert!(
        refusal(&format!("{url}?options=-c%20synchronous_commit%3Doff"))
            .contains("synchronous_commit is off")
    );
    assert!(refusal(&database.replica(false).url()).contains("read-only"));
    database.control(&["stop"]);
    assert!(refusal(&url).contains(&database.address()));
}

#[test]
fn tls_follows_sslmode_and_the_variables_stand_in_for_the_url() {
    let (database, folder) = (Postgres::start(), Folder::default());
    for name in ["own", "foreign"] {
        succeeds(&["certs", &folder.path(name), "--host", "localhost"]);
    }
    for (setting, file) in [("ssl_cert_file", "cert.pem"), ("ssl_key_file", "key.pem")] {
        database
            .set(setting, &database.file(file, std::fs::read(folder.path(&format!("own/{file}"))).unwrap()));
    }
    database.set("ssl", "on");
    let url = |mode, authority| {
        format!("{}?sslmode={mode}&sslrootcert={}/ca.pem", database.url(), folder.path(authority))
    };
    for mode in ["require", "verify-ca", "verify-full"] {
        assert!(refusal(&url(mode, "foreign")).contains("certificate"));
    }
    let encrypted = "SELECT DISTINCT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'dself'";
    for (name, store) in [("full", url("verify-full", "own")), ("plain", database.url())] {
        let _node = Node::start(name, &["--store", &store]);
        assert_eq!(database.sql(encrypted), "t");
    }

    let mut command =
        dself(&["node", "--name", "variables", "--listen", "127.0.0.1:0", "--store", "postgres://"]);
    let address = database.address();
    let (host, port) = address.split_once(':').unwrap();
    command.envs([
        ("PGHOST", host),
        ("PGPORT", port),
        ("PGUSER", "dself"),
        ("PGPASSWORD", PASSWORD),
        ("PGDATABASE", "postgres"),
    ]);
    dself_tests::Process::start_merged(command).read_until("listening on");
}

#[test]
fn a_world_moves_from_a_folder_to_a_database_and_back() {
    let (database, folder) = (Postgres::start(), Folder::default());
    let (store, [first, second]) = (database.url(), ["first", "second"].map(|name| folder.path(name)));
    let world = |node: &Node| {
        succeeds(&["status", "--node", &node.url()]).split("world ").nth(1).unwrap()[..36].to_owned()
    };
    let node = Node::start("alpha", &["--data", &folder.path("before")]);
    eval(&node, "words <- (vector copySize: 50000) mapBy: ['one' copyMutable]. nil");
    succeeds(&["backup", "--node", &node.url(), &first]);
    let id = world(&node);

    let restore = ["restore", "--store", &store, "--name", "alpha", &first];
    assert!(!succeeds(&restore).contains(PASSWORD));
    fails(&restore, &["a node of that name already"]);
    succeeds(&["restore", "--store", &store, "--name", "staging", "--new-identity", &first]);
    let [node, staging] = ["alpha", "staging"].map(|name| Node::start(name, &["--store", &store]));
    assert!(world(&node) == id && world(&staging) != id);
    eval(&node, "words at: 0 Put: 'two'. nil");
    assert_eq!(eval(&staging, "words first, words last"), "'oneone'");

    succeeds(&["backup", "--node", &node.url(), &second]);
    succeeds(&["restore", "--data", &folder.path("after"), &second]);
    let node = Node::start("alpha", &["--data", &folder.path("after")]);
    assert_eq!((eval(&node, "words first, words last"), world(&node)), ("'twoone'".into(), id));
}

#[test]
fn a_load_that_fails_leaves_the_world_new() {
    let (database, folder) = (Postgres::start(), Folder::default());
    let bad = folder.file("bad.self", "half <- 1. process this sleep: 600. 3 zork");
    fails(
        &["node", "--name", "alpha", "--listen", "127.0.0.1:0", "--store", &database.url(), "--load", &bad],
        &["zork"],
    );
    let mut node = Node::start(
        "alpha",
        &["--store", &database.url(), "--load", &folder.file("good.self", "whole <- 2")],
    );
    node.restart();
    assert_eq!(eval(&node, "[half] onError: [whole]"), "2");
}
