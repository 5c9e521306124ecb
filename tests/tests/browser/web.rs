//! Pages that use a node's routes, with nothing but what a browser has.

use dself_tests::{Folder, Node, WebPort, succeeds};

use crate::chromium::Chromium;

const API: &str = "notes <- sequence copyRemoveAll
api <- (|
    last = web get: '/last' Do: [notes isEmpty ifTrue: ['none'] False: [notes last ifNil: [error: 'it is blank' Code: 'blank']]].
    add = web post: '/notes' Do: [| :request | notes add: request json. web reply: notes size Status: 201] |)";

/// It uses the routes at the origin after the `#` of its address, or else those of its own.
const PAGE: &str = r#"<!doctype html><meta charset="utf-8"><title>Notes</title>
<p id="last"></p><p id="problem"></p><p id="posted"></p><p id="opened"></p>
<script>
  const show = (id, text) => (document.getElementById(id).textContent = text);
  const base = location.hash.slice(1), last = new EventSource(`${base}/last`);
  let opened = 0;
  last.onopen = () => show("opened", `opened ${++opened}`);
  last.onerror = () => last.readyState === EventSource.CLOSED && show("opened", "refused");
  last.onmessage = (event) => show("last", JSON.parse(event.data));
  last.addEventListener("problem", (event) => show("problem", JSON.parse(event.data).detail));
  function post(note, key) {
    const headers = { "Content-Type": "application/json", "Idempotency-Key": key };
    fetch(`${base}/notes`, { method: "POST", headers, body: JSON.stringify(note) })
      .then(async (reply) => show("posted", `${key} ${reply.status} ${await reply.text()}`), () => show("posted", "refused"));
  }
</script>"#;

fn start(folder: &Folder, flags: &[&str]) -> (Node, String) {
    std::fs::create_dir_all(folder.path("public")).unwrap();
    folder.file("public/index.html", PAGE);
    let (root, data, api) = (folder.path("public"), folder.path("data"), folder.file("api.self", API));
    let node =
        Node::start("shop", &[flags, &["--web-root", &root, "--data", &data, "--apply", &api]].concat());
    let origin = format!("http://{}", WebPort::of(&node).address());
    (node, origin)
}

#[test]
fn a_page_follows_a_live_route_through_errors_new_code_and_a_crash() {
    let folder = Folder::default();
    let address = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let (mut node, origin) = start(&folder, &["--web", &address]);
    let mut browser = Chromium::start();
    browser.visit(&origin);
    browser.see("#last", "none");

    browser.script(r"post('thé\n\ndata: <b>', 'a')");
    browser.see("#posted", "a 201 1");
    browser.await_truth(r"document.getElementById('last').textContent === 'thé\n\ndata: <b>'");
    browser.script("post(null, 'b')");
    browser.see("#problem", "it is blank");

    succeeds(&[
        "apply",
        "--node",
        &node.url(),
        &folder.file("api.self", API.replace("error: 'it is blank' Code: 'blank'", "'mended'")),
    ]);
    browser.see("#last", "mended");
    browser.see("#opened", "opened 1");

    node.restart();
    browser.see("#opened", "opened 2");
    browser.script("post('after', 'c')");
    browser.see("#last", "after");
}

#[test]
fn only_a_page_of_a_listed_origin_reaches_the_routes() {
    let folders = [(); 3].map(|()| Folder::default());
    let [(_listed, listed), (_other, other)] = [0, 1].map(|at| start(&folders[at], &WebPort::FLAGS));
    let (node, origin) = start(&folders[2], &[&WebPort::FLAGS[..], &["--web-origin", &listed]].concat());
    let mut browser = Chromium::start();

    browser.visit(&format!("{other}/#{origin}"));
    browser.see("#opened", "refused");
    browser.script("post('no', 'a')");
    browser.see("#posted", "refused");
    // A request that needs no preflight must not run either.
    browser.script(&format!("void fetch('{origin}/notes', {{ method: 'POST', mode: 'no-cors', body: '1' }}).finally(() => show('posted', 'sent'))"));
    browser.see("#posted", "sent");

    browser.visit(&format!("{listed}/#{origin}"));
    browser.see("#last", "none");
    browser.script("post('yes', 'b')");
    browser.see("#posted", "b 201 1");
    browser.see("#last", "yes");
    assert_eq!(node.console().value("notes size"), "1");
}
