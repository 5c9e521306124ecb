//! Dials plain TCP, racing the addresses of a host as RFC 8305 describes.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::net::{TcpStream, lookup_host};
use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::{Connection, Dialler, Dialling};

/// How long an address may be silent before the next is tried beside it.
const HEAD_START: Duration = Duration::from_millis(250);

/// Dials plain TCP. Of a host's addresses, the first that answers is used.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tcp;

impl Tcp {
    /// As [`Dialler::dial`], for one who needs the socket itself.
    pub async fn connect(host: String, port: u16) -> io::Result<TcpStream> {
        let stream = race(alternate_families(lookup_host((host, port)).await?.collect())).await?;
        stream.set_nodelay(true)?;
        Ok(stream)
    }
}

impl Dialler for Tcp {
    fn dial(&self, host: &str, port: u16) -> Dialling {
        let connecting = Self::connect(host.to_owned(), port);
        Box::pin(async move { Ok(Box::new(connecting.await?) as Box<dyn Connection>) })
    }
}

/// IPv6 and IPv4 take turns, since it is often a whole family that is dropped.
fn alternate_families(addresses: Vec<SocketAddr>) -> Vec<SocketAddr> {
    let mut counts = [0, 0];
    let rank = |address: SocketAddr| {
        let count = &mut counts[usize::from(address.is_ipv4())];
        *count += 1;
        (*count, address)
    };
    let mut ranked: Vec<_> = addresses.into_iter().map(rank).collect();
    ranked.sort_by_key(|(rank, _)| *rank);
    ranked.into_iter().map(|(_, address)| address).collect()
}

/// If all fail, the error is the last one's.
async fn race(addresses: Vec<SocketAddr>) -> io::Result<TcpStream> {
    let (mut untried, mut attempts) = (addresses.into_iter(), JoinSet::new());
    let mut failure = io::Error::new(io::ErrorKind::NotFound, "the host has no address");
    loop {
        if let Some(address) = untried.next() {
            attempts.spawn(TcpStream::connect(address));
        }
        tokio::select! {
            attempt = attempts.join_next() => match attempt.transpose()? {
                Some(Ok(stream)) => return Ok(stream),
                Some(Err(error)) => failure = error,
                None => return Err(failure),
            },
            () = sleep(HEAD_START), if untried.len() > 0 => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::net::{TcpListener, TcpSocket};

    use super::*;

    /// A port that is taken, and refuses connections until it listens.
    fn bound() -> (TcpSocket, SocketAddr) {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let address = socket.local_addr().unwrap();
        (socket, address)
    }

    #[tokio::test]
    async fn a_silent_address_does_not_hide_the_others() {
        let [(socket, silent), (_closed, refusing)] = [bound(), bound()];
        // A listener whose queue is full drops what comes, as a firewall does.
        let _listener = socket.listen(1).unwrap();
        let connect = || std::net::TcpStream::connect_timeout(&silent, Duration::from_secs(1)).ok();
        let _queued: Vec<_> = std::iter::from_fn(connect).collect();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let good = listener.local_addr().unwrap();

        let racing = tokio::time::timeout(Duration::from_secs(60), race(vec![silent, refusing, good]));
        assert_eq!(racing.await.unwrap().unwrap().peer_addr().unwrap(), good);
        assert_eq!(race(vec![refusing; 2]).await.unwrap_err().kind(), io::ErrorKind::ConnectionRefused);
    }

    #[test]
    fn the_families_take_turns_in_the_resolvers_order() {
        let [a, b, c, x] = ["[::1]:1", "[::1]:2", "[::1]:3", "127.0.0.1:1"].map(|text| text.parse().unwrap());
        assert_eq!(alternate_families(vec![a, b, c, x]), [a, x, b, c]);
    }
}
