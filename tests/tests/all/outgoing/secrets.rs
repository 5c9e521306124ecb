use dself_tests::{Folder, Node, Reaction, Service, fails};

use super::{assert_fails, scripted, start_caller};

const VALUE: &str = "sk-live-4711";
const CALL: &str = "_AddSlots: (| call: target With: key = (
    (((http request: 'GET' To: target) header: 'X-Key' Put: key) header: 'Cookie' Put: 'a=1') send) |)";

#[test]
fn a_secret_is_the_same_however_its_file_was_saved() {
    let (service, folder) = (Service::start(scripted), Folder::default());
    folder.file("secrets/bank", "");
    let (_node, mut console) = start_caller(&service, &["--secrets", &folder.path("secrets")]);
    console.value(CALL);
    let wide = format!("\u{feff}{VALUE}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [VALUE.into(), format!("{VALUE}\n").into(), format!("\u{feff}{VALUE} \r\n").into(), wide] {
        folder.file("secrets/bank", &saved as &Vec<u8>);
        console.value("call: url, '/200' With: ((secret named: 'bank') withPrefix: 'Bearer ')");
        assert_eq!(service.received().last().unwrap().header("x-key"), Some(&*format!("Bearer {VALUE}")));
        let signed = format!(
            "[('text' hmacSha256: (secret named: 'bank')) = ('text' hmacSha256: '{VALUE}')] atomically"
        );
        assert_eq!(console.value(&signed), "true");
    }
    folder.file("secrets/bank", [0xc3, 0, b'\n']);
    let raw = "(((byteVector copySize: 3) at: 0 Put: 195) at: 2 Put: 10)";
    assert_eq!(
        console.value(&format!("('' hmacSha256: (secret named: 'bank')) = ('' hmacSha256: {raw})")),
        "true"
    );
}

#[test]
fn a_secret_that_cannot_be_used_says_why() {
    let (service, folder) = (Service::start(scripted), Folder::default());
    for (name, contents) in [
        ("outside", VALUE),
        ("secrets/.hidden", VALUE),
        ("secrets/empty", "\n"),
        ("secrets/two", "sk-a\nsk-b"),
    ] {
        folder.file(name, contents);
    }
    let (_node, mut console) = start_caller(&service, &["--secrets", &folder.path("secrets")]);
    console.value(CALL);
    for (name, words) in [
        ("../outside", "a name has"),
        (".hidden", "a name has"),
        ("absent", "no such file"),
        ("empty", "is empty"),
        ("two", "line break"),
    ] {
        assert_fails(
            &mut console,
            &format!("call: url, '/200' With: (secret named: '{name}')"),
            "primitiveFailed",
            words,
        );
    }
    assert!(service.received().is_empty());
    assert_fails(
        &mut Node::start("beta", &[]).console(),
        "'' hmacSha256: (secret named: 'a')",
        "primitiveFailed",
        "--secrets",
    );
    let node = ["node", "--name", "a", "--listen", "127.0.0.1:0", "--secrets"];
    fails(&[&node[..], &[&folder.path("absent")]].concat(), &["secrets folder"]);
    fails(
        &[&node[..], &[&folder.path("secrets"), "--scripts", &folder.path("")]].concat(),
        &["under --scripts"],
    );
    let served = [&folder.path("secrets"), "--web", "127.0.0.1:0", "--web-root", &folder.path("")];
    fails(&[&node[..], &served].concat(), &["would serve"]);
}

#[test]
fn a_redirect_to_another_host_drops_secrets_for_good() {
    let (service, other, folder) = (Service::start(scripted), Service::start(scripted), Folder::default());
    folder.file("bank", VALUE);
    let (_node, mut console) =
        start_caller(&service, &["--secrets", &folder.path(""), "--allow-http", &other.address()]);
    console.value(CALL);
    let away = other.url(&format!("/307?Location={}", service.url("/200")));
    console.value(&format!("call: url, '/307?Location=/307?Location={away}' With: (secret named: 'bank')"));
    let shown = |service: &Service| {
        Vec::from_iter(
            service.received().iter().map(|it| (it.header("x-key").is_some(), it.header("cookie").is_some())),
        )
    };
    assert_eq!(shown(&service), [(true, true), (true, true), (false, false)]);
    assert_eq!(shown(&other), [(false, false)]);
}

#[test]
fn only_the_name_is_printed_stored_or_logged_even_if_the_service_quotes_the_value() {
    let service = Service::start(|request| {
        let key = request.header("x-key").unwrap();
        Reaction::Answer(401, format!("X-Refused: {key}\r\n"), format!("{key} is wrong, {key}!").into())
    });
    let folder = Folder::default();
    folder.file("secrets/bank", VALUE);
    let flags = ["--secrets", &folder.path("secrets"), "--data", &folder.path("data"), "--log", "trace"];
    let (mut node, mut console) = start_caller(&service, &flags);
    console.value(CALL);
    assert_eq!(console.value("key <- secret named: 'bank'"), "secret named: 'bank'");
    console.value("answer <- [call: url With: key] forkWorkflow value");
    assert_eq!(console.value("answer text"), "'[secret bank] is wrong, [secret bank]!'");
    assert_eq!(console.value("answer header: 'X-Refused'"), "'[secret bank]'");

    let beta = Node::start("beta", &["--connect", &format!("alpha={}", node.url())]);
    assert_fails(&mut beta.console(), "'' hmacSha256: alpha key", "primitiveFailed", "\"bank\"");

    node.process.terminate();
    let log = node.process.read_to_end();
    let store = String::from_utf8_lossy(&std::fs::read(folder.path("data/world.redb")).unwrap()).into_owned();
    assert!(store.contains("[secret bank]") && !store.contains(VALUE));
    assert!(log.contains("a request arrived") && !log.contains(VALUE), "{log}");
}
