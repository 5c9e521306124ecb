//! The web port, on the running command.

mod cluster;
mod declarations;
mod error_records;
mod files;
mod guards;
mod keys;
mod live;
mod routes;
mod tokens;

use dself_tests::{Folder, Node, WebPort, succeeds};

/// A node with a web port, and the folder of its one file.
struct Site {
    node: Node,
    port: WebPort,
    folder: Folder,
}

impl Site {
    /// `$FOLDER` in a flag stands for its folder.
    fn start(source: &str, flags: &[&str]) -> Self {
        Self::start_in(Folder::default(), source, flags)
    }

    fn start_in(folder: Folder, source: &str, flags: &[&str]) -> Self {
        let file = folder.file("api.self", source);
        let flags: Vec<_> = flags.iter().map(|flag| flag.replace("$FOLDER", &folder.path(""))).collect();
        let flags: Vec<_> =
            flags.iter().map(String::as_str).chain(WebPort::FLAGS).chain(["--apply", &file]).collect();
        let node = Node::start("shop", &flags);
        Self { port: WebPort::of(&node), node, folder }
    }

    fn restart(&mut self) {
        self.node.restart();
        self.port = WebPort::of(&self.node);
    }

    #[track_caller]
    fn apply(&self, source: &str) -> String {
        succeeds(&["apply", "--node", &self.node.url(), &self.folder.file("api.self", source)])
    }

    #[track_caller]
    fn evaluate(&self, source: &str) -> String {
        succeeds(&["eval", "--node", &self.node.url(), source])
    }

    /// The body of a GET that must succeed.
    #[track_caller]
    fn read(&self, path: &str) -> String {
        let (status, body) = self.port.get(path);
        assert_eq!(status, 200, "{path}: {body}");
        body
    }
}
