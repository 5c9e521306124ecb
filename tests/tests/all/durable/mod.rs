//! Nodes with `--data`.

mod crashes;
mod files;
mod folders;
mod frames;
mod moves;
mod references;
mod starting;
mod writing;

use dself_tests::{Folder, Http, Node};

/// Starts a node whose data is in the folder, under its name.
#[track_caller]
fn start(name: &str, folder: &Folder, flags: &[&str]) -> Node {
    Node::start(name, &[&["--data", &folder.path(name)], Http::FLAGS.as_slice(), flags].concat())
}

#[track_caller]
fn stop(node: &mut Node) {
    node.process.terminate();
    assert!(node.process.wait().success());
}
