//! A way to a node that a test can cut.

use std::io;
use std::sync::{Arc, Mutex};

use dself_client::Client;
use dself_node::Node;
use dself_proto::{Connection, Dialler, Dialling};
use dself_tests::PATIENCE;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinSet;

#[derive(Default)]
struct State {
    is_cut: bool,
    is_deaf: bool,
    pumps: JoinSet<()>,
}

#[derive(Clone, Default)]
pub struct Relay(Arc<Mutex<State>>);

impl Relay {
    pub async fn client_of(node: &Node) -> (Self, Client) {
        let relay = Self::default();
        let builder = Client::builder().timeout(PATIENCE).dialler(relay.clone());
        (relay, builder.connect(node.url().unwrap()).await.unwrap())
    }

    /// Drops what the node sends from now on.
    pub fn deafen(&self) {
        self.0.lock().unwrap().is_deaf = true;
    }

    /// Breaks the connection, and refuses new ones.
    pub async fn cut(&self, client: &Client) {
        *self.0.lock().unwrap() = State { is_cut: true, ..State::default() };
        super::until("the client notices", async || !client.is_linked()).await;
    }

    pub fn mend(&self) {
        self.0.lock().unwrap().is_cut = false;
    }
}

impl Dialler for Relay {
    fn dial(&self, host: &str, port: u16) -> Dialling {
        let (state, host) = (self.0.clone(), host.to_owned());
        Box::pin(async move {
            if state.lock().unwrap().is_cut {
                return Err(io::ErrorKind::ConnectionRefused.into());
            }
            let stream = TcpStream::connect((host, port)).await?;
            stream.set_nodelay(true)?;
            let (mut from_node, mut to_node) = stream.into_split();
            let (near, far) = tokio::io::duplex(1 << 16);
            let (mut from_client, mut to_client) = tokio::io::split(far);
            let shared = state.clone();
            let inward = async move {
                let mut buffer = [0; 4096];
                while let Ok(size @ 1..) = from_node.read(&mut buffer).await {
                    if !shared.lock().unwrap().is_deaf {
                        drop(to_client.write_all(&buffer[..size]).await);
                    }
                }
            };
            state.lock().unwrap().pumps.spawn(async move {
                tokio::select! {
                    () = inward => {}
                    _ = tokio::io::copy(&mut from_client, &mut to_node) => {}
                }
            });
            Ok(Box::new(near) as Box<dyn Connection>)
        })
    }
}
