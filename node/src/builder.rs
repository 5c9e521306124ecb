//! Describes a node, checks the description, and starts it.

use std::io;
use std::net::{IpAddr, SocketAddr, TcpListener, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use dself_client::Native;
use dself_proto::{Tls, Url, Urls};
use dself_vm::host::{Limits, SourceText};
use futures_util::future::BoxFuture;
use futures_util::{FutureExt, StreamExt};
use tokio::runtime::LocalOptions;
use tokio::sync::{mpsc, oneshot};

use crate::error::StartError;
use crate::handle::{Node, Running};
use crate::host::{Host, Life, Remote};
use crate::outgoing::{HttpLimits, Outgoing, Secrets};
use crate::services::http;
use crate::services::inspector::Inspector;
use crate::services::local_users::OwnUser;
use crate::services::server::{self, Connections};
use crate::services::trust::{self, Bounded};
use crate::services::web::{self, Web};
use crate::settings::{Data, Settings};

const STACK_BYTES: usize = 16 << 20;
const SHORTEST_LEASE: Duration = Duration::from_millis(10);
const SHORTEST_TAKEOVER: Duration = Duration::from_millis(100);
const LONGEST_LEASE: Duration = Duration::from_secs(24 * 60 * 60);

pub(crate) enum Port {
    None,
    Address(String),
    Given(Connections),
}

/// The description of a node. Without [`Builder::listen`] it has no port, and peers call it back over the
/// links that it opens.
#[must_use]
pub struct Builder {
    pub(crate) settings: Settings,
    pub(crate) port: Port,
    http: Option<String>,
    web: Option<Web>,
    counters: Vec<http::Counter>,
    allowed_peers: Vec<String>,
    allowed_services: Vec<String>,
    pub(crate) outgoing: Outgoing,
    is_insecure: bool,
}

impl Node {
    /// Begins to describe a node of this name.
    pub fn builder(name: impl Into<String>) -> Builder {
        Builder {
            settings: Settings::new(name.into()),
            port: Port::None,
            http: None,
            web: None,
            counters: Vec::new(),
            allowed_peers: Vec::new(),
            allowed_services: Vec::new(),
            outgoing: Outgoing::default(),
            is_insecure: false,
        }
    }
}

impl Builder {
    /// Listens on `HOST:PORT`. Port 0 picks one.
    pub fn listen(mut self, address: impl Into<String>) -> Self {
        self.port = Port::Address(address.into());
        self
    }

    /// The `HOST:PORT` that others should dial, if it is not the one that the node listens on.
    pub fn advertise(mut self, address: impl Into<String>) -> Self {
        self.settings.address = address.into();
        self
    }

    /// Serves probes, metrics and the inspector over HTTP on `HOST:PORT`. Port 0 picks one.
    pub fn http(mut self, address: impl Into<String>) -> Self {
        self.http = Some(address.into());
        self
    }

    /// Serves the routes of its world, and perhaps a folder of files, to browsers and other HTTP clients.
    pub fn web(mut self, web: Web) -> Self {
        self.web = Some(web);
        self
    }

    /// Shows a count of the caller's own among the metrics of [`Builder::http`], as `dself_NAME_total`.
    pub fn counter(
        mut self,
        name: impl Into<String>,
        help: impl Into<String>,
        count: Arc<AtomicU64>,
    ) -> Self {
        self.counters.push(http::Counter { name: name.into(), help: help.into(), count });
        self
    }

    /// Keeps its world in this folder, and answers for a change only once it is on disk.
    /// The files of [`Builder::load`] then run only if the world is new.
    pub fn data(mut self, folder: impl Into<PathBuf>) -> Self {
        self.settings.data = Some(Data::Folder(folder.into()));
        self
    }

    /// Keeps its world in PostgreSQL, at a `postgres://` URL, in place of [`Builder::data`].
    ///
    /// Processes with one name and one database are one node: one is active, and the others are standbys. Each
    /// time that this process changes its role is a restart, which ends the sessions of [`Node::client`].
    pub fn store(mut self, url: impl Into<String>) -> Self {
        self.settings.data = Some(Data::Postgres(url.into()));
        self
    }

    /// How long a standby waits for an active process that has stopped renewing its lease on the
    /// [`Builder::store`]. The default is 2 seconds.
    pub fn takeover(mut self, time: Duration) -> Self {
        self.settings.takeover = time;
        self
    }

    /// Lets in only callers with a certificate that this identity trusts, and dials with it.
    pub fn tls(mut self, tls: Tls) -> Self {
        self.settings.tls = Some(tls.clone());
        self.settings.dialler = Some(Arc::new(tls));
        self
    }

    /// Lets it dial `HOST[:PORT]` or `*.DOMAIN[:PORT]`. Once any is given, it dials nowhere else.
    pub fn allow_peer(mut self, pattern: impl Into<String>) -> Self {
        self.allowed_peers.push(pattern.into());
        self
    }

    /// Lets programs send HTTP requests to `HOST[:PORT]` or `*.DOMAIN[:PORT]`. By default they can send none.
    pub fn allow_http(mut self, pattern: impl Into<String>) -> Self {
        self.allowed_services.push(pattern.into());
        self
    }

    /// Sets the bounds on those requests.
    pub fn http_limits(mut self, limits: HttpLimits) -> Self {
        self.outgoing.limits = limits;
        self
    }

    /// Lets programs use the files in this folder as secrets, which they cannot read.
    pub fn secrets(mut self, folder: impl Into<PathBuf>) -> Self {
        self.outgoing.secrets = Arc::new(Secrets::Folder(folder.into()));
        self
    }

    /// Whether anyone who can reach an unencrypted port may change its world. Otherwise such a port must be on
    /// loopback, and on Linux it lets in only the user who runs the node, and root.
    pub fn insecure(mut self, is_insecure: bool) -> Self {
        self.is_insecure = is_insecure;
        self
    }

    /// Gives the lobby a slot for the lobby at this URL, which need not be up yet.
    pub fn connect(mut self, slot: impl Into<String>, url: impl Into<String>) -> Self {
        self.settings.connections.push((slot.into(), url.into()));
        self
    }

    /// Gives the lobby a slot for an object whose methods are Rust closures, before any file is loaded.
    /// Each start makes it anew, so what is stored should reach it through that slot.
    pub fn native(mut self, slot: impl Into<String>, native: Native) -> Self {
        self.settings.natives.push((slot.into(), native));
        self
    }

    /// Runs this source before the node is ready. What it prints goes to the log.
    pub fn load(mut self, name: impl Into<String>, text: impl Into<String>) -> Self {
        self.settings.loads.push(SourceText { name: name.into(), first_line: 1, text: text.into() });
        self
    }

    /// Brings the world to what these files say before the node is ready, if they differ from those of the start
    /// before. It waits for the peers that they need. A standby does so when it takes over, unless a later start or
    /// apply is in force.
    pub fn apply(mut self, files: dself_client::source::Apply) -> Self {
        self.settings.apply = Some(files);
        self
    }

    /// How long a silent peer keeps its link, its locks and its cached lookups. The default is 10 seconds.
    pub fn lease(mut self, lease: Duration) -> Self {
        self.settings.lease = lease;
        self
    }

    /// How long a silent peer keeps its references. The default is 10 minutes.
    pub fn reference_lease(mut self, lease: Duration) -> Self {
        self.settings.reference_lease = lease;
        self
    }

    /// While a parent's node cannot be reached, lets its heirs here go on for this long with the methods and data
    /// that they last saw. By default they fail at once, and so never see anything old.
    pub fn keep_inherited(mut self, time: Duration) -> Self {
        self.settings.keep_inherited = time;
        self
    }

    /// Sets what it refuses.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.settings.limits = limits;
        self
    }

    /// Lets any chain's `_RunScript` read the files under this folder.
    pub fn scripts(mut self, folder: impl Into<PathBuf>) -> Self {
        self.settings.scripts = Some(folder.into());
        self
    }

    /// Starts the node on a thread of its own, and waits until it is ready, or a standby.
    pub async fn start(self) -> Result<Node, StartError> {
        let (reply, built) = oneshot::channel();
        let thread = std::thread::Builder::new().name("dself-node".into()).stack_size(STACK_BYTES);
        thread.spawn(move || self.run_thread(reply)).map_err(|cause| StartError::Thread(cause.into()))?;
        let node = built.await.map_err(|_| StartError::Stopped)??;
        if let Err(error) = node.0.remote.ready().await {
            node.stopped().await;
            return Err(error);
        }
        Ok(node)
    }

    /// As [`Builder::start`], for a caller that is not async.
    pub fn start_blocking(self) -> Result<Node, StartError> {
        let runtime = tokio::runtime::Builder::new_current_thread().build();
        runtime.map_err(|cause| StartError::Thread(cause.into()))?.block_on(self.start())
    }

    fn run_thread(mut self, reply: oneshot::Sender<Result<Node, StartError>>) {
        self.settings.has_own_thread = true;
        let mut builder = tokio::runtime::Builder::new_current_thread();
        let runtime = match builder.enable_all().build_local(LocalOptions::default()) {
            Ok(runtime) => runtime,
            Err(cause) => return drop(reply.send(Err(StartError::Thread(cause.into())))),
        };
        runtime.block_on(async {
            match self.assemble() {
                Ok((node, running)) => {
                    drop(reply.send(Ok(node)));
                    // As a task it runs straight after the connection that woke it, with no system call between.
                    drop(tokio::task::spawn_local(running).await);
                }
                Err(error) => drop(reply.send(Err(error))),
            }
        });
        runtime.shutdown_background();
    }

    pub(crate) fn assemble(mut self) -> Result<(Node, impl Future<Output = ()>), StartError> {
        self.check()?;
        let connections =
            self.open_port()?.map(|connections| trust::admit(connections, self.settings.tls.clone()));
        self.bound_dialling()?;
        self.open_way_out()?;
        let http = self.http.as_deref().map(|address| bind(address, &resolve(address)?)).transpose()?;
        let name = self.settings.name.clone();
        let url = match self.settings.address.as_str() {
            "" => None,
            address => Some(Url { name: Some(name.clone()), ..advertised(address)? }),
        };

        let (commands, inbox) = mpsc::unbounded_channel();
        let life = Life::default();
        let remote = Remote { commands, published: Arc::default(), phase: life.phase.subscribe() };
        let server =
            connections.map(|connections| server::serve(connections, remote.clone(), &self.settings));
        let (web, web_address) = self.open_web(&remote)?.unzip();
        let http_address = http.as_ref().map(|(_, address)| *address);
        // Plain HTTP would show the inspector's secret to the network.
        let inspector = (http_address.filter(|address| address.ip().is_loopback() || self.is_insecure))
            .zip(self.http.as_deref())
            .map(|(address, given)| {
                self.own_user(address).map(|own| Inspector::new(remote.clone(), given, address, own))
            })
            .transpose()?;
        let inspector_url = inspector.as_ref().map(Inspector::url);
        self.settings.inspector_url.clone_from(&inspector_url);
        let http =
            http.map(|(listener, _)| http::serve(listener, remote.clone(), inspector, self.counters).boxed());
        let host = Host::new(self.settings, remote.published.clone(), life)?;
        let node = Node(Arc::new(Running { name, url, http_address, web_address, inspector_url, remote }));
        Ok((node, host.run(inbox, server, http, web)))
    }

    fn check(&mut self) -> Result<(), StartError> {
        let Settings { name, lease, takeover, connections, scripts, limits, .. } = &mut self.settings;
        if !Url::is_name(name) {
            let rule = "a node's name has 1 to 255 letters, digits, '-', '_' and '.'";
            return refuse(format!("{name:?} cannot be a name: {rule}"));
        }
        if !(SHORTEST_LEASE..=LONGEST_LEASE).contains(lease) {
            return refuse(format!("a lease of {lease:?} is not between 10 ms and a day"));
        }
        if !(SHORTEST_TAKEOVER..=LONGEST_LEASE).contains(takeover) {
            return refuse(format!("a takeover of {takeover:?} is not between 100 ms and a day"));
        }
        if limits.nesting > Limits::DEEPEST_NESTING {
            return refuse(format!("nesting cannot go past {}", Limits::DEEPEST_NESTING));
        }
        for (_, url) in connections {
            url.parse::<Urls>()?;
        }
        if let Some(folder) = scripts {
            *folder = folder.canonicalize().map_err(|cause| {
                StartError::Setting(format!("cannot use the scripts folder {}: {cause}", folder.display()))
            })?;
        }
        Ok(())
    }

    fn bound_dialling(&mut self) -> Result<(), StartError> {
        if self.allowed_peers.is_empty() {
            return Ok(());
        }
        let patterns = self.allowed_peers.iter().map(|pattern| pattern.parse().map_err(StartError::Setting));
        let bounded =
            Bounded { patterns: patterns.collect::<Result<_, _>>()?, dialler: self.settings.dialler() };
        for (slot, url) in &self.settings.connections {
            if let Some(url) = url.parse::<Urls>()?.iter().find(|url| !bounded.allows(&url.host, url.port)) {
                return refuse(format!("cannot connect {slot}: no --allow-peer covers {url}"));
            }
        }
        self.settings.dialler = Some(Arc::new(bounded));
        Ok(())
    }

    fn open_way_out(&mut self) -> Result<(), StartError> {
        if let Some(folder) = self.outgoing.secrets.folder() {
            let unusable = |cause: &dyn std::fmt::Display| {
                StartError::Setting(format!("cannot use the secrets folder {}: {cause}", folder.display()))
            };
            let real = folder.read_dir().and_then(|_| folder.canonicalize()).map_err(|it| unusable(&it))?;
            if self.settings.scripts.as_ref().is_some_and(|scripts| real.starts_with(scripts)) {
                return Err(unusable(&"it is under --scripts, where programs could read it"));
            }
        }
        for pattern in &self.allowed_services {
            self.outgoing.allow(pattern.parse().map_err(StartError::Setting)?);
        }
        self.settings.outgoing = Arc::new(std::mem::take(&mut self.outgoing));
        Ok(())
    }

    fn open_port(&mut self) -> Result<Option<Connections>, StartError> {
        let address = match std::mem::replace(&mut self.port, Port::None) {
            Port::None if self.settings.address.is_empty() => return Ok(None),
            Port::None => return refuse("a node with no port has none to advertise"),
            Port::Given(connections) => return Ok(Some(connections)),
            Port::Address(address) => address,
        };
        let mut url: Url = address.parse()?;
        let sockets = resolve(&address)?;
        if self.settings.address.is_empty() {
            advertised(&address)?;
        }
        if !self.is_insecure
            && self.settings.tls.is_none()
            && sockets.iter().any(|socket| !socket.ip().is_loopback())
        {
            return refuse(format!(
                "{address} is beyond loopback, where anyone could change this world: use --tls, or --insecure"
            ));
        }
        let (listener, bound) = bind(&address, &sockets)?;
        if !self.settings.address.is_empty() {
            url = advertised(&self.settings.address)?;
        }
        if url.port == 0 {
            url.port = bound.port();
        }
        self.settings.address = url.address();
        let connections = server::accept(listener);
        Ok(Some(match if self.settings.tls.is_some() { None } else { self.own_user(bound)? } {
            Some(own) => {
                self.settings.dialler = Some(Arc::new(own));
                trust::admit_own(connections, own)
            }
            None => connections.map(|connection| Box::new(connection) as _).boxed(),
        }))
    }

    fn open_web(
        &mut self,
        node: &Remote,
    ) -> Result<Option<(BoxFuture<'static, ()>, SocketAddr)>, StartError> {
        let Some(web) = self.web.take() else { return Ok(None) };
        let sockets = resolve(&web.address)?;
        let is_on_loopback = sockets.iter().all(|socket| socket.ip().is_loopback());
        if !is_on_loopback && web.issuer.is_none() && !self.is_insecure {
            return refuse(format!(
                "--web {} is beyond loopback, where anyone could use every route: use --web-issuer, or --insecure",
                web.address
            ));
        }
        let data = if let Some(Data::Folder(folder)) = &self.settings.data { Some(folder) } else { None };
        data.into_iter()
            .map(PathBuf::as_path)
            .chain(self.settings.outgoing.secrets.folder())
            .try_for_each(|folder| web.check_is_not_served(folder))
            .map_err(StartError::Setting)?;
        let site = web::Site::new(&web, node.clone(), is_on_loopback, self.http.is_some())
            .map_err(StartError::Setting)?;
        let (listener, address) = bind(&web.address, &sockets)?;
        Ok(Some((web::serve(listener, site).boxed(), address)))
    }

    /// Whom a plain port on loopback is for, unless it is for everyone.
    fn own_user(&self, port: SocketAddr) -> Result<Option<OwnUser>, StartError> {
        if self.is_insecure {
            return Ok(None);
        }
        OwnUser::of_port(port).map_err(|cause| cannot_listen(&port.to_string(), cause))
    }
}

fn refuse<T>(message: impl Into<String>) -> Result<T, StartError> {
    Err(StartError::Setting(message.into()))
}

fn cannot_listen(address: &str, cause: io::Error) -> StartError {
    StartError::Listen { address: address.to_owned(), cause: cause.into() }
}

fn resolve(address: &str) -> Result<Vec<SocketAddr>, StartError> {
    let url: Url = address.parse()?;
    let sockets = (url.host.as_str(), url.port).to_socket_addrs();
    Ok(sockets.map_err(|cause| cannot_listen(address, cause))?.collect())
}

fn bind(address: &str, sockets: &[SocketAddr]) -> Result<(TcpListener, SocketAddr), StartError> {
    let bound = TcpListener::bind(sockets).and_then(|listener| {
        listener.set_nonblocking(true)?;
        listener.local_addr().map(|socket| (listener, socket))
    });
    bound.map_err(|cause| cannot_listen(address, cause))
}

fn advertised(address: &str) -> Result<Url, StartError> {
    let url: Url = address.parse()?;
    if url.host.parse::<IpAddr>().is_ok_and(|ip| ip.is_unspecified()) {
        return refuse(format!(
            "other nodes cannot dial {address}: give an address that they can with --advertise HOST:PORT"
        ));
    }
    Ok(url)
}
