//! Which user of this machine is at the other end of a connection on loopback.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

use dself_proto::{Connection, Dialler, Dialling, Tcp};
use tokio::net::TcpStream;

const ROOT: u32 = 0;

/// Lets in the user who runs the node, and root.
#[derive(Clone, Copy)]
pub(crate) struct OwnUser(u32);

impl OwnUser {
    /// For a port that listens at this address. None where the system does not say who is connecting.
    pub fn of_port(address: SocketAddr) -> io::Result<Option<Self>> {
        if !cfg!(target_os = "linux") {
            return Ok(None);
        }
        let owner = listener_owner(address).map_err(|cause| {
            let need = "on plain loopback a node without --insecure asks the kernel which user connects, over netlink";
            io::Error::other(format!("{need}, and that failed: {cause}"))
        });
        Ok(Some(Self(owner?)))
    }

    /// For a connection that it has accepted. The error is what to tell whoever is refused.
    pub fn check(self, stream: &TcpStream) -> Result<(), String> {
        let user = stream.peer_addr().and_then(|theirs| owner(theirs, stream.local_addr()?));
        self.judge(user.map_err(|cause| format!("the node cannot tell which user is connecting: {cause}"))?)
    }

    fn judge(self, user: u32) -> Result<(), String> {
        if user == self.0 || user == ROOT {
            return Ok(());
        }
        Err(format!(
            "the node links only with its own user and root, and not user {user}, unless it has --insecure"
        ))
    }
}

/// Whoever answers becomes a peer, and any user can take the port of a peer that is down.
impl Dialler for OwnUser {
    fn dial(&self, host: &str, port: u16) -> Dialling {
        let (own, connecting) = (*self, Tcp::connect(host.to_owned(), port));
        Box::pin(async move {
            let stream = connecting.await?;
            let theirs = stream.peer_addr()?;
            let theirs = SocketAddr::new(theirs.ip().to_canonical(), theirs.port());
            if theirs.ip().is_loopback() {
                // A listener that has just closed is a peer that is down, and no refusal.
                let user = listener_owner(theirs)?;
                own.judge(user).map_err(|cause| io::Error::new(io::ErrorKind::PermissionDenied, cause))?;
            }
            Ok(Box::new(stream) as Box<dyn Connection>)
        })
    }
}

fn listener_owner(address: SocketAddr) -> io::Result<u32> {
    let any = if address.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    owner(address, SocketAddr::new(any, 0))
}

/// The user who opened the TCP socket that has these two ends, as sock_diag(7) says.
fn owner(own: SocketAddr, other: SocketAddr) -> io::Result<u32> {
    use std::io::Read;

    use socket2::{Socket, Type};

    const AF_NETLINK: i32 = 16;
    const NETLINK_SOCK_DIAG: i32 = 4;
    const SOCK_DIAG_BY_FAMILY: u16 = 20;
    const NLM_F_REQUEST: u16 = 1;
    const IPPROTO_TCP: u8 = 6;
    const REQUEST_BYTES: u32 = 72;

    let ip = |end: SocketAddr| match end {
        SocketAddr::V4(end) => [&end.ip().octets()[..], &[0; 12]].concat(),
        SocketAddr::V6(end) => end.ip().octets().to_vec(),
    };
    let ports = [own.port().to_be_bytes(), other.port().to_be_bytes()].concat();
    let family = if own.is_ipv4() { 2 } else { 10 };
    let request: [&[u8]; 11] = [
        // struct nlmsghdr
        &REQUEST_BYTES.to_ne_bytes(),
        &SOCK_DIAG_BY_FAMILY.to_ne_bytes(),
        &NLM_F_REQUEST.to_ne_bytes(),
        &[0; 8],
        // struct inet_diag_req_v2: in any state, on any interface and with no cookie
        &[family, IPPROTO_TCP, 0, 0],
        &[0xff; 4],
        &ports,
        &ip(own),
        &ip(other),
        &[0; 4],
        &[0xff; 8],
    ];
    let mut kernel = Socket::new(AF_NETLINK.into(), Type::DGRAM, Some(NETLINK_SOCK_DIAG.into()))?;
    // The answer is there as soon as the request is sent.
    kernel.set_nonblocking(true)?;
    kernel.send(&request.concat())?;
    let mut answer = [0; 512];
    let length = kernel.read(&mut answer)?;

    // A struct nlmsghdr, and then a negated errno or a struct inet_diag_msg.
    let word = |at: usize| u32::from_ne_bytes(std::array::from_fn(|index| answer[at + index]));
    if answer[4..6] != SOCK_DIAG_BY_FAMILY.to_ne_bytes() || length < 88 {
        return Err(io::Error::from_raw_os_error(word(16).cast_signed().wrapping_neg()));
    }
    let (found_ports, user, inode) = (&answer[20..24], word(80), word(84));
    // A socket that was closed reads as root's, and for one that is gone the kernel offers a listener on its port.
    if inode == 0 || found_ports != ports { Err(io::ErrorKind::NotConnected.into()) } else { Ok(user) }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use tokio::net::TcpListener;

    use super::*;

    #[tokio::test]
    async fn a_connection_is_its_users_only_while_that_user_holds_it() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let own = OwnUser::of_port(address).unwrap().unwrap();
        let (theirs, (ours, _)) =
            (TcpStream::connect(address).await.unwrap(), listener.accept().await.unwrap());
        assert_eq!(own.check(&ours), Ok(()));
        assert_eq!(OwnUser(own.0 + 1).check(&ours).is_ok(), own.0 == ROOT);
        drop(theirs);
        assert!(own.check(&ours).unwrap_err().contains("cannot tell which user"));
    }
}
