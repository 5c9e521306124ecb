//! What a web port is told before it opens.

use std::path::{Path, PathBuf};
use std::time::Duration;

/// The description of a node's web port. Start from [`Web::new`], and set the fields that differ.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Web {
    /// The `HOST:PORT` to listen on. Port 0 picks one.
    pub address: String,
    /// A folder whose files anyone may get, at the paths that no route has.
    pub root: Option<PathBuf>,
    /// The other origins whose pages may make requests, such as `https://app.example`.
    pub origins: Vec<String>,
    /// The URL of the OpenID provider whose tokens the routes need, and the audience that those must name.
    pub issuer: Option<(String, String)>,
    /// What it refuses.
    pub limits: WebLimits,
}

/// The bounds on what the clients of a web port may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct WebLimits {
    /// How long a client may take to send a request's head, to send its body, and to read on.
    pub timeout: Duration,
    /// How long the handler of anything but a GET goes on after its client has left.
    pub grace: Duration,
    /// Bytes of one request's path, query and headers.
    pub head_bytes: usize,
    /// Bytes of one request's body.
    pub body_bytes: usize,
    /// Bytes of one reply or event of a route.
    pub reply_bytes: usize,
    /// Bytes of all the large bodies that are on their way in or out.
    pub buffer_bytes: usize,
    /// Connections open at once.
    pub connections: usize,
    /// Live requests open at once.
    pub streams: usize,
    /// Live requests open at once for one user with a token.
    pub user_streams: usize,
}

impl Default for WebLimits {
    fn default() -> Self {
        Self {
            timeout: Duration::from_secs(10),
            grace: Duration::from_secs(60),
            head_bytes: 32 << 10,
            body_bytes: 1 << 20,
            reply_bytes: 16 << 20,
            buffer_bytes: 256 << 20,
            connections: 10_000,
            streams: 1000,
            user_streams: 100,
        }
    }
}

impl Web {
    /// A port at `HOST:PORT` with no files, no other origins and the default limits.
    pub fn new(address: impl Into<String>) -> Self {
        Self {
            address: address.into(),
            root: None,
            origins: Vec::new(),
            issuer: None,
            limits: WebLimits::default(),
        }
    }

    /// Fails if anyone could get the files of a private folder, which need not exist yet.
    pub fn check_is_not_served(&self, folder: &Path) -> Result<(), String> {
        let Some(Ok(root)) = self.root.as_deref().map(Path::canonicalize) else { return Ok(()) };
        let folder = std::path::absolute(folder).unwrap_or_else(|_| folder.into());
        match folder.ancestors().find_map(|nearest| nearest.canonicalize().ok()) {
            Some(nearest) if nearest.starts_with(&root) => Err(format!(
                "--web-root {} would serve {} to anyone: give the pages a folder of their own",
                root.display(),
                folder.display()
            )),
            _ => Ok(()),
        }
    }
}
