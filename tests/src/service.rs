//! A web service on loopback, for nodes to call.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use tokio_rustls::rustls::{ServerConfig, ServerConnection, StreamOwned};

/// A request as it arrived.
#[derive(Clone, Debug)]
pub struct Received {
    /// Such as `GET /path?query`.
    pub line: String,
    /// Each name is in lower case.
    pub headers: Vec<(String, String)>,
    /// Empty if it had none.
    pub body: Vec<u8>,
    /// The number of the connection that it came by.
    pub connection: usize,
    /// How many requests with the same line came before it.
    pub repeats: usize,
}

impl Received {
    /// The value of a header, whose name is given in lower case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(it, _)| it == name).map(|(_, value)| value.as_str())
    }
}

/// What a [`Service`] does with a request.
pub enum Reaction {
    /// A status, whole lines of headers, and a body.
    Answer(u16, String, Vec<u8>),
    /// Closes the connection.
    Close,
    /// Says nothing until the caller closes it.
    Hang,
}

type React = dyn Fn(&Received) -> Reaction + Send + Sync;

/// It takes no more connections once it is dropped.
pub struct Service {
    address: SocketAddr,
    shared: Arc<Shared>,
    acceptor: Option<JoinHandle<()>>,
}

struct Shared {
    react: Box<React>,
    received: Mutex<Vec<Received>>,
    is_stopped: AtomicBool,
}

impl Service {
    /// Serves plain HTTP on a free port.
    pub fn start(react: impl Fn(&Received) -> Reaction + Send + Sync + 'static) -> Self {
        Self::start_on(0, None, react)
    }

    /// Serves on this port, with TLS if it is given a configuration.
    pub fn start_on(
        port: u16,
        tls: Option<Arc<ServerConfig>>,
        react: impl Fn(&Received) -> Reaction + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind(("127.0.0.1", port)).expect("a free port");
        let address = listener.local_addr().expect("a bound socket");
        let shared =
            Arc::new(Shared { react: Box::new(react), received: Mutex::default(), is_stopped: false.into() });
        let accepting = shared.clone();
        let acceptor = thread::spawn(move || {
            let is_open = |_: &TcpStream| !accepting.is_stopped.load(Ordering::SeqCst);
            for (number, socket) in listener.incoming().flatten().take_while(is_open).enumerate() {
                let (shared, tls) = (accepting.clone(), tls.clone());
                thread::spawn(move || {
                    match tls.map(|tls| ServerConnection::new(tls).expect("a sound setting")) {
                        Some(tls) => shared.serve(StreamOwned::new(tls, socket), number),
                        None => shared.serve(socket, number),
                    }
                });
            }
        });
        Self { address, shared, acceptor: Some(acceptor) }
    }

    /// Its port on 127.0.0.1.
    pub fn port(&self) -> u16 {
        self.address.port()
    }

    /// `HOST:PORT`
    pub fn address(&self) -> String {
        self.address.to_string()
    }

    /// The URL of a path, for plain HTTP.
    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    /// All requests so far.
    pub fn received(&self) -> Vec<Received> {
        self.shared.received.lock().expect("no panic").clone()
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.shared.is_stopped.store(true, Ordering::SeqCst);
        if TcpStream::connect(self.address).is_ok() {
            self.acceptor.take().map(JoinHandle::join);
        }
    }
}

impl Shared {
    fn serve(&self, stream: impl Read + Write, connection: usize) -> io::Result<()> {
        let mut stream = BufReader::new(stream);
        while let Some(mut request) = read_request(&mut stream, connection)? {
            if self.is_stopped.load(Ordering::SeqCst) {
                break;
            }
            let mut received = self.received.lock().expect("no panic");
            request.repeats = received.iter().filter(|it| it.line == request.line).count();
            received.push(request.clone());
            drop(received);
            match (self.react)(&request) {
                Reaction::Answer(status, headers, body) => {
                    let head =
                        format!("HTTP/1.1 {status} \r\nContent-Length: {}\r\n{headers}\r\n", body.len());
                    stream.get_mut().write_all(&[head.as_bytes(), &body].concat())?;
                    stream.get_mut().flush()?;
                }
                Reaction::Close => break,
                Reaction::Hang => return io::copy(&mut stream, &mut io::sink()).map(drop),
            }
        }
        Ok(())
    }
}

fn read_request(stream: &mut impl BufRead, connection: usize) -> io::Result<Option<Received>> {
    let head = stream.lines().take_while(|line| !line.as_ref().is_ok_and(String::is_empty));
    let head: Vec<String> = head.collect::<io::Result<_>>()?;
    let Some((line, headers)) = head.split_first() else { return Ok(None) };
    let headers = headers.iter().filter_map(|line| line.split_once(": "));
    let headers = headers.map(|(name, value)| (name.to_ascii_lowercase(), value.into())).collect();
    let line = line.trim_end_matches(" HTTP/1.1").into();
    let mut request = Received { line, headers, body: Vec::new(), connection, repeats: 0 };
    request.body = vec![0; request.header("content-length").and_then(|it| it.parse().ok()).unwrap_or(0)];
    stream.read_exact(&mut request.body)?;
    Ok(Some(request))
}
