//! Requests to other services, all of which are the tests' own, on loopback.

mod requests;
mod secrets;
mod workflows;

use dself_tests::{Console, Node, Reaction, Received, Service};

/// The path lists what each repeat of a request gets, as in `/close,503,200`, and the query gives one header. The body
/// of an answer is that of the request, or else its line.
fn scripted(request: &Received) -> Reaction {
    let target = request.line.split_once(" /").unwrap().1;
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let script: Vec<&str> = path.split('/').next().unwrap().split(',').collect();
    let header = query.split_once('=').map(|(name, value)| format!("{name}: {value}\r\n"));
    let body = if request.body.is_empty() { request.line.clone().into() } else { request.body.clone() };
    match script[request.repeats.min(script.len() - 1)] {
        "close" => Reaction::Close,
        "hang" => Reaction::Hang,
        status => Reaction::Answer(status.parse().unwrap(), header.unwrap_or_default(), body),
    }
}

/// A node that may call a service, and a console where `url` is that service's.
fn start_caller(service: &Service, flags: &[&str]) -> (Node, Console) {
    let node = Node::start("alpha", &[&["--allow-http", &service.address()], flags].concat());
    let mut console = node.console();
    console.value(&format!("url <- '{}'", service.url("")));
    (node, console)
}

fn lines(service: &Service) -> Vec<String> {
    service.received().into_iter().map(|request| request.line).collect()
}

#[track_caller]
fn assert_fails(console: &mut Console, source: &str, kind: &str, words: &str) {
    let output = console.evaluate(source);
    assert!(output.contains(&format!("error ({kind})")) && output.contains(words), "{source} gave {output}");
}
