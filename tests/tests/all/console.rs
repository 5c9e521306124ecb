//! The console against nodes that are large, oddly named, limited or badly linked.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;

use dself_tests::{Console, Node, dself, eventually, finish};

/// A way to a node that can lose what the node says, and then break.
#[derive(Default)]
struct Proxy {
    is_deaf: AtomicBool,
    sockets: Mutex<Vec<TcpStream>>,
}

impl Proxy {
    /// Also answers its address.
    fn to(node: &Node) -> (Arc<Self>, String) {
        let (proxy, listener) = (Arc::new(Self::default()), TcpListener::bind("127.0.0.1:0").unwrap());
        let (shared, target) = (proxy.clone(), node.address().to_owned());
        let address = listener.local_addr().unwrap().to_string();
        thread::spawn(move || listener.incoming().try_for_each(|near| shared.clone().carry(near?, &target)));
        (proxy, address)
    }

    fn carry(self: Arc<Self>, mut near: TcpStream, target: &str) -> io::Result<()> {
        let mut far = TcpStream::connect(target)?;
        self.sockets.lock().unwrap().extend([near.try_clone()?, far.try_clone()?]);
        let (mut from_near, mut to_far) = (near.try_clone()?, far.try_clone()?);
        thread::spawn(move || io::copy(&mut from_near, &mut to_far));
        thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(size @ 1..) = far.read(&mut buffer) {
                if !self.is_deaf.load(Ordering::SeqCst) {
                    let _ = near.write_all(&buffer[..size]);
                }
            }
        });
        Ok(())
    }

    fn cut(&self) {
        let mut sockets = self.sockets.lock().unwrap();
        sockets.drain(..).for_each(|socket| drop(socket.shutdown(Shutdown::Both)));
        self.is_deaf.store(false, Ordering::SeqCst);
    }
}

#[test]
fn a_lock_whose_grant_was_lost_with_the_link_is_released_and_the_others_are_kept() {
    let node = Node::start("alpha", &["--lease", "3600"]);
    let (proxy, address) = Proxy::to(&node);
    let (mut console, mut observer) = (Console::start(&["console", &address]), node.console());
    console.value("known <- (| a = 1 |). unheard <- (| b = 2 |). known _Lock: 1");
    proxy.is_deaf.store(true, Ordering::SeqCst);
    console.process.write("unheard _Lock: 1\n");
    eventually("the lock is granted", || observer.evaluate(":locks").contains("unheard"));
    proxy.cut();
    console.process.read_until("error (outcomeUnknown): lost the link to alpha");
    console.process.read_until("linked to alpha again");

    let locks = console.evaluate(":locks");
    assert!(locks.contains("known") && !locks.contains("unheard"), "{locks}");
    console.value("known _Unlock: 1");
    assert_eq!(observer.evaluate(":locks"), "no object of alpha is locked\n");
}

#[test]
fn on_refuses_a_name_that_two_peers_have_and_takes_a_uuid() {
    let twins = [Node::start("twin", &[]), Node::start("twin", &[])];
    let slots = format!("one={},two={}", twins[0].url(), twins[1].url());
    let alpha = Node::start("alpha", &["--connect", &slots]);
    let mut console = alpha.console();
    console.value("one _AddSlots: (| which = 0 |). two _AddSlots: (| which = 1 |)");

    let refusal = console.evaluate(":on twin");
    assert!(refusal.starts_with("error (usage): alpha knows 2 nodes named twin"), "{refusal}");
    for (which, twin) in twins.iter().enumerate() {
        let row = refusal.lines().find(|row| row.contains(&format!("({},", twin.address()))).unwrap();
        assert_eq!(console.evaluate(&format!(":on {}", row.split_whitespace().next().unwrap())), "on twin\n");
        assert_eq!(console.value("which"), which.to_string());
        assert_eq!(console.evaluate(":on"), "on alpha\n");
    }
}

#[test]
fn on_finds_a_connected_slot_in_a_lobby_of_any_size() {
    let beta = Node::start("beta", &[]);
    let mut console = Console::start(&["console"]);
    let slots: String = (0..12_000).map(|number| format!("slot{number} = 0. ")).collect();
    console.value(&format!("_AddSlots: (| {slots} |). _AddSlot: 'last' ConnectedTo: '{}'", beta.url()));
    assert_eq!(console.evaluate(":on last"), "on beta\n");
}

#[test]
fn the_node_says_how_deep_an_entry_may_nest() {
    let nested = |depth| format!("{}7{}", "(".repeat(depth), ")".repeat(depth));
    let deep = Node::start("alpha", &["--max-nesting", "1000"]);
    assert_eq!(deep.console().value(&nested(900)), "7");
    let shallow = Node::start("alpha", &["--max-nesting", "50"]);
    for depth in [60, 5000] {
        let refusal = shallow.console().evaluate(&nested(depth));
        assert!(refusal.contains("error (syntax)") && refusal.contains("is 50 levels"), "{refusal:.300}");
    }
}

#[test]
fn the_node_says_how_long_a_script_may_be() {
    let node = Node::start("alpha", &["--max-source", "32MiB"]);
    let run = finish(dself(&["run", "--node", &node.url(), "-"]), " ".repeat(17 << 20) + "7 print");
    assert_eq!((run.stdout.as_str(), run.stderr.as_str()), ("7", ""));
}

#[test]
fn a_primitive_is_inspected_as_what_it_is() {
    let mut console = Console::start(&["console"]);
    assert!(console.evaluate(":inspect 'ab' copyMutable").contains("traits mutableString"));
    assert!(console.evaluate(":inspect 3").contains("traits smallInt"));
}
