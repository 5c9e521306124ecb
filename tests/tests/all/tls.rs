//! Mutual TLS, and the bounds on where a node listens and dials.

use std::fs;
use std::net::TcpStream;

use dself_client::{Client, ErrorKind, Tls};
use dself_proto::v1::{self, objects_client::ObjectsClient};
use dself_tests::{Console, Folder, Node, dself, eventually, fails, finish, succeeds};

/// Makes a certificate under the folder's authority, and answers the folder for `--tls`.
fn certify(folder: &Folder, name: &str, flags: &[&str]) -> String {
    succeeds(&[&["certs", &folder.path(name), "--authority", &folder.path("authority")], flags].concat());
    folder.path(name)
}

#[test]
fn peers_consoles_and_backups_work_under_one_authority() {
    let folder = Folder::default();
    let [a, b, me] = ["alpha", "beta", "me"].map(|name| certify(&folder, name, &[]));
    let beta = Node::start("beta", &["--tls", &b, "--data", &folder.path("data")]);
    // A caller that says nothing keeps no other out.
    let _silent = TcpStream::connect(beta.address()).unwrap();
    let alpha = Node::start("alpha", &["--tls", &a, "--connect", &format!("beta={}", beta.url())]);
    let mut console = Console::start(&["console", &alpha.url(), "--tls", &me]);
    assert_eq!(console.value("beta _Evaluate: 'thisNode name'"), "'beta'");
    assert_eq!(
        console.value("s <- 'x'. 21 do: [s: s, s]. (beta _Evaluate: '[| :t | t, t]') value: s. 1"),
        "1"
    );
    let embedded = format!("lobby _AddSlot: 'b' ConnectedTo: '{}'. b _NodeName", beta.url());
    assert_eq!(succeeds(&["eval", "--tls", &me, &embedded]), "'beta'");
    succeeds(&["backup", "--node", &beta.url(), "--tls", &me, &folder.path("backup")]);
}

#[tokio::test]
async fn services_call_under_tls_by_the_client_and_by_the_unary_service() {
    let folder = Folder::default();
    let node = Node::start("alpha", &["--tls", &certify(&folder, "alpha", &[])]);
    let tls = Tls::from_folder(certify(&folder, "me", &[])).unwrap();
    let client = Client::builder().tls(tls.clone()).connect(node.url()).await.unwrap();
    assert_eq!(client.lobby().evaluate("3 + 4").await, Ok(7));
    assert_eq!(Client::connect(node.url()).await.unwrap_err().kind(), ErrorKind::Unauthenticated);

    let channel = dself_proto::channel(&tls, &node.url().parse().unwrap()).await.unwrap();
    let request = v1::EvaluateRequest { source: "'sealed' print".into(), ..Default::default() };
    assert_eq!(ObjectsClient::new(channel).evaluate(request).await.unwrap().get_ref().output, "sealed");
}

#[test]
fn a_missing_a_foreign_and_an_expired_certificate_are_each_refused_by_name() {
    let folder = Folder::default();
    let expired = certify(&folder, "expired", &["--days", "0"]);
    let (good, foreign) = (certify(&folder, "good", &[]), folder.path("foreign"));
    succeeds(&["certs", &foreign]);
    let mut node = Node::start("alpha", &["--tls", &good, "--data", &folder.path("data")]);
    let url = node.url();
    let is_refused = |flags: &[&str], why: &str| {
        fails(
            &[&["eval", "--node", &url, "intruded <- 1"], flags].concat(),
            &["error (unauthenticated)", why],
        );
        fails(&[&["backup", "--node", &url, &folder.path("stolen")], flags].concat(), &[why]);
        let connect = format!("lobby _AddSlot: 'a' ConnectedTo: '{url}'");
        fails(&[&["eval", &connect], flags].concat(), &["error (unauthenticated)", why]);
    };

    is_refused(&[], "it requires a certificate");
    node.process.read_until("it showed no certificate");
    is_refused(&["--tls", &foreign], "its certificate is from an authority that we do not trust");
    fs::copy(folder.path("good/ca.pem"), folder.path("foreign/ca.pem")).unwrap();
    is_refused(&["--tls", &foreign], "our certificate, which is from an authority that it does not trust");
    let check = ["health", "--node", &url, "--tls", &expired];
    eventually("the certificate has expired", || finish(dself(&check), "").status == Some(1));
    is_refused(&["--tls", &expired], "our certificate, which has expired");
    node.process.read_until("its certificate has expired");
    fails(&["eval", "--node", &url, "--tls", &good, "intruded"], &["error (notUnderstood)"]);

    certify(&folder, "expired", &[]);
    succeeds(&check);
}

#[test]
fn a_caller_checks_the_node_too() {
    let folder = Folder::default();
    let me = certify(&folder, "me", &[]);
    let plain = Node::start("plain", &[]);
    fails(&["health", "--node", &plain.url(), "--tls", &me], &["unauthenticated", "does not speak TLS"]);

    let old = Node::start("old", &["--tls", &certify(&folder, "old", &["--days", "0"])]);
    eventually("the node's certificate has expired", || {
        let finished = finish(dself(&["health", "--node", &old.url(), "--tls", &me]), "");
        finished.stderr.contains("its certificate has expired")
    });
}

#[test]
fn bad_certificate_folders_are_named() {
    let folder = Folder::default();
    let eval = ["eval", "1", "--tls", &folder.path("me")];
    fails(&eval, &["cannot read", "ca.pem"]);
    let (me, other) = (certify(&folder, "me", &[]), folder.path("other"));
    fails(&["certs", &me], &["authority-key.pem", "--authority"]);
    succeeds(&["certs", &other]);
    fails(&["certs", &me, "--authority", &other], &["another authority"]);
    fs::copy(folder.path("other/key.pem"), folder.path("me/key.pem")).unwrap();
    fails(&eval, &["key.pem is not the key of cert.pem"]);
    folder.file("me/cert.pem", "junk");
    fails(&eval, &["cert.pem", "no certificate"]);
}

#[test]
fn keys_are_for_their_owner_alone() {
    use std::os::unix::fs::PermissionsExt;

    let folder = Folder::default();
    certify(&folder, "me", &[]);
    for key in ["me/key.pem", "authority/authority-key.pem"] {
        assert_eq!(fs::metadata(folder.path(key)).unwrap().permissions().mode() & 0o077, 0, "{key}");
    }
}

#[test]
fn listening_beyond_loopback_needs_tls_or_consent() {
    let arguments = ["node", "--name", "alpha", "--listen", "0.0.0.0:0", "--advertise", "localhost:0"];
    fails(&arguments, &["beyond loopback", "--tls", "--insecure"]);
}

#[test]
fn a_node_dials_only_the_peers_that_it_is_allowed() {
    let (beta, gamma) = (Node::start("beta", &[]), Node::start("gamma", &[]));
    let alpha = Node::start("alpha", &["--allow-peer", beta.address()]);
    beta.console().value(&format!("lobby _AddSlot: 'gamma' ConnectedTo: '{}'. 1", gamma.url()));
    let mut console = alpha.console();
    console.value(&format!("lobby _AddSlot: 'beta' ConnectedTo: '{}'. 1", beta.url()));
    for source in
        [&format!("lobby _AddSlot: 'gamma' ConnectedTo: '{}'", gamma.url()), "beta gamma thisNode name"]
    {
        let output = console.evaluate(source);
        assert!(output.contains("error (unauthenticated)") && output.contains("--allow-peer"), "{output}");
    }
    let connect = format!("gamma={}", gamma.url());
    let start = ["node", "--name", "delta", "--listen", "127.0.0.1:0", "--connect", &connect, "--allow-peer"];
    fails(&[start.as_slice(), &[beta.address()]].concat(), &["no --allow-peer covers"]);
    fails(&[start.as_slice(), &["a b"]].concat(), &["HOST[:PORT]"]);
}

#[test]
fn a_host_that_tls_cannot_match_is_refused() {
    let folder = Folder::default();
    for (host, why) in [
        ("*.dself", "only one label"),
        ("*.10.0.0.1", "write a host name"),
        ("alpha.example.", "no final dot"),
        ("-alpha.example", "write a host name"),
        ("alpha..example", "write a host name"),
    ] {
        let finished = finish(dself(&["certs", &folder.path("me"), &format!("--host={host}")]), "");
        assert!(finished.status == Some(2) && finished.stderr.contains(why), "{host}: {finished:?}");
    }
    certify(&folder, "me", &["--host", "*.dself.svc,dself-0.dself,my_host,10.0.0.1,fd00::1"]);
}

#[test]
fn an_authority_that_dself_did_not_make_is_refused() {
    let folder = Folder::default();
    let (mine, other) = (folder.path("mine"), folder.path("other"));
    [&mine, &other].iter().for_each(|authority| drop(succeeds(&["certs", authority])));
    // As with a foreign authority, the name in ca.pem is not the one that follows from the key.
    fs::copy(folder.path("other/ca.pem"), folder.path("mine/ca.pem")).unwrap();
    fails(
        &["certs", &folder.path("me"), "--authority", &mine],
        &["mine/ca.pem is not an authority", "own tools"],
    );
    assert!(!fs::exists(folder.path("me")).unwrap());
}
