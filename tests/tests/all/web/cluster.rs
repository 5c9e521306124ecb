//! `dself cluster`, with the flags that a project gives it.

use dself_tests::{Console, Folder, Process, WebPort, dself, fails};

fn port_of(process: &mut Process, node: &str) -> WebPort {
    process.read_until(&format!("routes of {node} at http://"));
    WebPort::at(process.read_until("\n").trim())
}

#[test]
fn a_cluster_serves_each_node_of_a_project_with_its_flags_and_follows_each_save() {
    let folder = Folder::default();
    std::fs::create_dir(folder.path("public")).unwrap();
    folder.file("public/index.html", "Welcome");
    let route =
        |name: &str, answer: &str| folder.file(name, format!("it <- web get: '/it' Do: ['{answer}']"));
    let node = |name: &str| format!("[nodes.{name}]\nurl = '//{name}.invalid'\napply = ['{name}.self']\n");
    route("hq.self", "one");
    route("eu.self", "two");
    let hq = node("hq")
        + "[nodes.hq.cluster]\nweb-root = 'public'\nweb-origin = ['https://a.example']\nmax-web-streams = 0\n";
    let project = folder.file("dself.toml", &hq);
    let mut process = Process::start_merged(dself(&["cluster", "--project", &project]));
    let port = port_of(&mut process, "hq");
    process.read_until("Each save is released");
    assert_eq!([port.get("/it"), port.get("/")], [(200, r#""one""#.into()), (200, "Welcome".into())]);
    assert_eq!(
        ["a", "b"].map(|it| port.ask("GET /it", &[&format!("Origin: https://{it}.example")], "").status),
        [200, 403]
    );
    assert_eq!(port.ask("GET /it", &["Accept: text/event-stream"], "").status, 429);

    folder.file("dself.toml", hq.replace("= 0", "= 1") + &node("eu"));
    assert_eq!(port_of(&mut process, "eu").get("/it").1, r#""two""#);
    process.read_until("hq keeps its old flags");
    assert!(process.wait().success());

    folder.file("dself.toml", hq.replace("web-root", "webroot"));
    fails(&["check", "--project", &project], &["unknown flag `webroot`", "web-root", "dself.toml:5"]);
}

#[test]
fn the_first_node_of_any_cluster_serves_routes() {
    let mut process = Process::start_merged(dself(&["cluster"]));
    let port = port_of(&mut process, "alpha");
    process.read_until("\n");
    let mut console = Console { process };
    console.value("web get: '/it' Do: [beta _NodeName]");
    assert_eq!(port.get("/it").1, r#""beta""#);
}
