//! A network in memory that behaves as TCP does: bytes arrive in order, late or never.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use dself_proto::{Connection, Dialler, Dialling};
use fastrand::Rng;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::sync::mpsc;
use tokio::time::{Instant, Sleep, sleep};
use tokio_stream::Stream;
use tokio_stream::wrappers::UnboundedReceiverStream;

type Host = Arc<str>;

const RETRY_PAUSE: Duration = Duration::from_millis(200);

/// The network. Clones are the same one.
#[derive(Clone)]
pub struct Wires(Arc<Mutex<State>>);

struct State {
    random: Rng,
    usual_delay: Duration,
    ports: BTreeMap<Host, mpsc::UnboundedSender<End>>,
    /// A connection is two neighbouring lanes, one each way.
    lanes: Vec<Lane>,
    blocked: BTreeSet<(Host, Host)>,
    longest_delays: BTreeMap<Host, Duration>,
}

#[derive(Default)]
struct Lane {
    from: Host,
    to: Host,
    /// Each write with when it arrives. An empty one ends the stream.
    writes: VecDeque<(Instant, Vec<u8>)>,
    reader: Option<Waker>,
    is_severed: bool,
    /// Whether its reader has been told that it is severed.
    is_reset: bool,
}

impl State {
    fn is_blocked(&self, from: &Host, to: &Host) -> bool {
        self.blocked.contains(&(from.clone(), to.clone()))
    }
}

impl Lane {
    fn wake(&mut self) {
        self.reader.take().into_iter().for_each(Waker::wake);
    }
}

impl Wires {
    /// Each write takes up to `usual_delay` to arrive.
    pub fn new(random: Rng, usual_delay: Duration) -> Self {
        let (ports, lanes, blocked, longest_delays) = Default::default();
        Self(Arc::new(Mutex::new(State { random, usual_delay, ports, lanes, blocked, longest_delays })))
    }

    /// The connections that others make to a host, until this is dropped.
    pub fn listen(&self, host: &str) -> impl Stream<Item = impl Connection + use<>> + use<> {
        let (port, connections) = mpsc::unbounded_channel();
        self.0.lock().ports.insert(host.into(), port);
        UnboundedReceiverStream::new(connections)
    }

    /// The network as one host dials it.
    pub fn socket(&self, host: &str) -> impl Dialler + use<> {
        Socket { wires: self.clone(), host: host.into() }
    }

    /// Holds up what one host sends to another, with no sign to either.
    pub fn block(&self, from: &str, to: &str) {
        self.0.lock().blocked.insert((from.into(), to.into()));
    }

    /// Delivers what was held up.
    pub fn unblock(&self, from: &str, to: &str) {
        let mut state = self.0.lock();
        state.blocked.remove(&(from.into(), to.into()));
        state.lanes.iter_mut().filter(|lane| (&*lane.from, &*lane.to) == (from, to)).for_each(Lane::wake);
    }

    /// Makes each write to or from a host take up to this much longer.
    pub fn delay(&self, host: &str, longest: Duration) {
        self.0.lock().longest_delays.insert(host.into(), longest);
    }

    /// Ends a host's connections, losing what is on its way. Only the ends for which `is_told` holds get a
    /// reset; the others hear silence.
    pub fn sever(&self, host: &str, is_told: impl Fn(&str) -> bool) {
        for lane in self.0.lock().lanes.iter_mut().filter(|lane| *lane.from == *host || *lane.to == *host) {
            lane.writes.clear();
            lane.is_severed = true;
            lane.is_reset |= is_told(&lane.to);
            lane.wake();
        }
    }

    /// None while the way is blocked.
    fn connect(&self, from: &Host, to: &Host) -> Option<io::Result<End>> {
        let mut state = self.0.lock();
        let refused = || io::Error::from(io::ErrorKind::ConnectionRefused);
        let Some(port) = state.ports.get(to) else { return Some(Err(refused())) };
        if state.is_blocked(from, to) || state.is_blocked(to, from) {
            return None;
        }
        let (port, outward) = (port.clone(), state.lanes.len());
        state.lanes.push(Lane { from: from.clone(), to: to.clone(), ..Lane::default() });
        state.lanes.push(Lane { from: to.clone(), to: from.clone(), ..Lane::default() });
        drop(state);
        let end = |outward| End { wires: self.clone(), outward, timer: Box::pin(sleep(Duration::ZERO)) };
        Some(port.send(end(outward + 1)).map(|()| end(outward)).map_err(|_| refused()))
    }
}

struct Socket {
    wires: Wires,
    host: Host,
}

impl Dialler for Socket {
    fn dial(&self, host: &str, _: u16) -> Dialling {
        let (wires, from, to) = (self.wires.clone(), self.host.clone(), host.into());
        Box::pin(async move {
            loop {
                match wires.connect(&from, &to) {
                    Some(end) => return Ok(Box::new(end?) as Box<dyn Connection>),
                    None => sleep(RETRY_PAUSE).await,
                }
            }
        })
    }
}

/// One end of a connection.
struct End {
    wires: Wires,
    outward: usize,
    timer: Pin<Box<Sleep>>,
}

impl End {
    fn send(&self, bytes: &[u8]) {
        let mut state = self.wires.0.lock();
        let State { random, usual_delay, lanes, longest_delays, .. } = &mut *state;
        let lane = &mut lanes[self.outward];
        if !lane.is_severed {
            let slowness =
                [&lane.from, &lane.to].into_iter().filter_map(|host| longest_delays.get(host)).max();
            let longest = *usual_delay + slowness.copied().unwrap_or_default();
            lane.writes.push_back((Instant::now() + longest.mul_f64(random.f64()), bytes.into()));
            lane.wake();
        }
    }
}

impl AsyncRead for End {
    fn poll_read(self: Pin<&mut Self>, context: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        let Self { wires, outward, timer } = self.get_mut();
        let mut state = wires.0.lock();
        let lane = &state.lanes[*outward ^ 1];
        let is_blocked = state.is_blocked(&lane.from, &lane.to);
        let lane = &mut state.lanes[*outward ^ 1];
        if lane.is_reset {
            return Poll::Ready(Err(io::ErrorKind::ConnectionReset.into()));
        }
        lane.reader = Some(context.waker().clone());
        let Some((arrival, bytes)) = lane.writes.front_mut().filter(|_| !is_blocked) else {
            return Poll::Pending;
        };
        if *arrival > Instant::now() {
            timer.as_mut().reset(*arrival);
            ready!(timer.as_mut().poll(context));
        }
        let size = bytes.len().min(buffer.remaining());
        buffer.put_slice(bytes.drain(..size).as_slice());
        lane.writes.pop_front_if(|(_, rest)| size > 0 && rest.is_empty());
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for End {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        if !bytes.is_empty() {
            self.send(bytes);
        }
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        self.send(&[]);
        Poll::Ready(Ok(()))
    }
}

impl Drop for End {
    fn drop(&mut self) {
        self.send(&[]);
    }
}
