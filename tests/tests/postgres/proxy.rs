//! Stands between one process and its database.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

/// Only the statement that adds a commit has this in it.
const COMMIT: &[u8] = b"INSERT INTO dself_log";

#[derive(Default)]
pub struct Faults {
    /// Nothing passes, and neither end is told.
    pub is_stalled: AtomicBool,
    pub stalls_replies: AtomicBool,
    /// The next commit gets through, and its connection is closed in place of its reply.
    pub loses_next_reply: AtomicBool,
    pub lost_replies: AtomicU32,
}

/// Answers its address. Its threads last as long as the tests.
pub fn start(database: String) -> (String, Arc<Faults>) {
    let (listener, faults) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Faults>::default());
    let (address, shared) = (listener.local_addr().unwrap().to_string(), faults.clone());
    thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let Ok(far) = TcpStream::connect(&database) else { continue };
            let is_doomed = Arc::new(AtomicBool::new(false));
            for (from, to, is_reply) in [(&near, &far, false), (&far, &near, true)] {
                let (from, to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                let (faults, is_doomed) = (shared.clone(), is_doomed.clone());
                thread::spawn(move || carry(from, to, is_reply, &faults, &is_doomed));
            }
        }
    });
    (address, faults)
}

fn carry(mut from: TcpStream, mut to: TcpStream, is_reply: bool, faults: &Faults, is_doomed: &AtomicBool) {
    let mut buffer = vec![0; 1 << 16];
    let _ = to.set_nodelay(true);
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        while faults.is_stalled.load(SeqCst) || is_reply && faults.stalls_replies.load(SeqCst) {
            thread::sleep(Duration::from_millis(10));
        }
        let is_commit = || buffer[..length].windows(COMMIT.len()).any(|window| window == COMMIT);
        if !is_reply && is_commit() && faults.loses_next_reply.swap(false, SeqCst) {
            is_doomed.store(true, SeqCst);
        } else if is_reply && is_doomed.load(SeqCst) {
            faults.lost_replies.fetch_add(1, SeqCst);
            break;
        }
        if to.write_all(&buffer[..length]).is_err() {
            break;
        }
    }
    let _ = to.shutdown(Shutdown::Both);
}
