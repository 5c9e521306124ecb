//! A node's web port, over plain sockets, so that a test can send what no HTTP library would.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use crate::{Node, PATIENCE};

/// The web port of a node. A restart gives it another.
#[derive(Clone)]
pub struct WebPort(String);

/// A whole reply.
#[derive(Debug)]
pub struct WebReply {
    /// Such as 200.
    pub status: u16,
    /// With their names in lower case.
    pub headers: Vec<(String, String)>,
    /// Bytes that are no UTF-8 are replaced.
    pub body: String,
}

/// One connection to a web port.
pub struct WebConnection(BufReader<TcpStream>);

impl WebPort {
    /// The flags that give a node one.
    pub const FLAGS: [&str; 2] = ["--web", "127.0.0.1:0"];

    /// Finds it in the node's log.
    #[track_caller]
    pub fn of(node: &Node) -> Self {
        let (_, rest) = node.first_words.split_once("serving the web address=").expect("a node with --web");
        Self(rest.lines().next().unwrap_or_default().into())
    }

    /// That of any server at `HOST:PORT`.
    pub fn at(address: &str) -> Self {
        Self(address.into())
    }

    /// `HOST:PORT`
    pub fn address(&self) -> &str {
        &self.0
    }

    /// Opens a connection, and says nothing.
    pub fn connect(&self) -> WebConnection {
        let stream = TcpStream::connect(&self.0).expect("an open web port");
        stream.set_read_timeout(Some(PATIENCE)).expect("a socket");
        WebConnection(BufReader::new(stream))
    }

    /// Sends a request such as `POST /claims` on a new connection. It adds `Host` and `Content-Length` if they are missing.
    pub fn begin(&self, request: &str, headers: &[&str], body: impl AsRef<[u8]>) -> WebConnection {
        let (mut head, body) = (format!("{request} HTTP/1.1\r\n"), body.as_ref());
        let lacks = |names: &[&str]| !headers.iter().any(|line| names.iter().any(|it| line.starts_with(it)));
        if lacks(&["Host:"]) {
            head += &format!("Host: {}\r\n", self.0);
        }
        if lacks(&["Content-Length:", "Transfer-Encoding:"]) && !body.is_empty() {
            head += &format!("Content-Length: {}\r\n", body.len());
        }
        head.extend(headers.iter().flat_map(|line| [*line, "\r\n"]));
        let mut connection = self.connect();
        connection.write([head.as_bytes(), b"\r\n", body].concat());
        connection
    }

    /// As [`WebPort::begin`], and reads the reply.
    #[track_caller]
    pub fn ask(&self, request: &str, headers: &[&str], body: impl AsRef<[u8]>) -> WebReply {
        self.begin(request, headers, body).reply()
    }

    /// The status and the body at a path.
    #[track_caller]
    pub fn get(&self, path: &str) -> (u16, String) {
        let reply = self.ask(&format!("GET {path}"), &[], "");
        (reply.status, reply.body)
    }

    /// Opens a live request, which must be granted.
    #[track_caller]
    pub fn stream(&self, path: &str, headers: &[&str]) -> WebConnection {
        let mut stream =
            self.begin(&format!("GET {path}"), &[headers, &["Accept: text/event-stream"]].concat(), "");
        let head = stream.head();
        assert_eq!((head.status, head.header("content-type")), (200, Some("text/event-stream")), "{head:?}");
        stream
    }
}

impl WebReply {
    /// The first of this name.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    /// Its body, which must be a problem with this status.
    #[track_caller]
    pub fn problem(&self, status: u16) -> serde_json::Value {
        assert_eq!(
            (self.status, self.header("content-type")),
            (status, Some("application/problem+json")),
            "{self:?}"
        );
        let problem: serde_json::Value = serde_json::from_str(&self.body).expect("JSON");
        assert_eq!(problem["status"], status);
        problem
    }
}

impl WebConnection {
    /// Sends these bytes as they are.
    pub fn write(&mut self, bytes: impl AsRef<[u8]>) {
        self.0.get_mut().write_all(bytes.as_ref()).expect("an open connection");
    }

    /// Reads a reply up to its body.
    #[track_caller]
    pub fn head(&mut self) -> WebReply {
        let status = self.line().split(' ').nth(1).and_then(|it| it.parse().ok()).expect("a status line");
        let header =
            || self.line().split_once(':').map(|(name, value)| (name.to_lowercase(), value.trim().into()));
        WebReply { status, headers: std::iter::from_fn(header).collect(), body: String::new() }
    }

    /// Reads a whole reply.
    #[track_caller]
    pub fn reply(&mut self) -> WebReply {
        let mut reply = self.head();
        reply.body = match reply.header("content-length") {
            Some(length) => self.text(length.parse().expect("a length")),
            None if reply.header("transfer-encoding").is_some() => {
                std::iter::from_fn(|| self.chunk()).collect()
            }
            None => String::new(),
        };
        reply
    }

    /// The lines of the next server-sent event, or none when the stream has ended. The node sends each as one chunk.
    pub fn event(&mut self) -> Option<String> {
        let event = std::iter::from_fn(|| self.chunk()).find(|chunk| !chunk.starts_with(':'))?;
        Some(event.strip_suffix("\n\n").expect("a whole event").into())
    }

    /// Reads until the node ends the connection, and answers how many bytes came.
    #[track_caller]
    pub fn drain(&mut self) -> usize {
        let mut rest = Vec::new();
        let ending = self.0.read_to_end(&mut rest).map_err(|error| error.kind());
        assert!(matches!(ending, Ok(_) | Err(std::io::ErrorKind::ConnectionReset)), "{ending:?}");
        rest.len()
    }

    fn chunk(&mut self) -> Option<String> {
        let length = usize::from_str_radix(&self.line(), 16).ok()?;
        let chunk = self.text(length);
        self.line();
        (length > 0).then_some(chunk)
    }

    fn line(&mut self) -> String {
        let mut line = String::new();
        self.0.read_line(&mut line).expect("a line in time");
        line.trim_end().into()
    }

    fn text(&mut self, length: usize) -> String {
        let mut bytes = vec![0; length];
        self.0.read_exact(&mut bytes).expect("a whole body");
        String::from_utf8_lossy(&bytes).into()
    }
}
