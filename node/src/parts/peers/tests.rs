use dself_proto::LinkError;
use dself_vm::host::ErrorKind;

use super::*;

const BETA: NodeId = NodeId(2);
const GAMMA: NodeId = NodeId(3);
const QUESTION: Waiting = Waiting { question: 9, dials: 0 };

fn hello(id: NodeId, name: &str) -> v1::Hello {
    let (name, address) = (name.to_owned(), format!("{name}:1099"));
    v1::Hello { id: id.convert(), name, address, is_node: true, ..Default::default() }
}

/// Beta is linked, and has told of gamma, for which a question waits.
fn dialling_gamma() -> (Peers, Aim) {
    let mut peers = Peers::new(
        NodeId(1),
        "alpha".into(),
        Duration::from_secs(10),
        Instant::now(),
        fastrand::Rng::with_seed(0),
    );
    peers.link_began(LinkId(1), hello(BETA, "beta"), None);
    let v1::Hello { id, name, address, .. } = hello(GAMMA, "gamma");
    peers.learn_routes(BETA, vec![v1::Route { id, name, address, is_node: true, ..Default::default() }]);
    let Ok(Way::Dial(route)) = peers.way_to(GAMMA) else { panic!("gamma is not to be dialled") };
    peers.wait_for_dial(route, QUESTION);
    let aim = dial(&mut peers).aim;
    assert_eq!(aim, Aim::Address("gamma:1099".into()));
    (peers, aim)
}

fn dial(peers: &mut Peers) -> Dial {
    let Some(Action::Dial(dial)) = peers.actions.take().pop() else { panic!("no dial") };
    dial
}

fn failure(peers: &mut Peers) -> Failure {
    let Some(Action::Fail(9, failure)) = peers.actions.take().pop() else { panic!("no failure") };
    failure
}

#[test]
fn a_silent_address_is_raced_by_a_relay_and_named_when_both_fail() {
    let (mut peers, direct) = dialling_gamma();
    peers.expire(peers.next_deadline().unwrap());
    let relayed = dial(&mut peers);
    assert_eq!((&relayed.aim, relayed.gateway), (&Aim::Tunnel(GAMMA), Some(BETA)));
    peers.dialled(direct, Err(LinkError::Broken("no route".into())));
    peers.dialled(relayed.aim, Err(LinkError::Silent(Duration::ZERO)));
    assert_eq!(failure(&mut peers).message, "cannot reach gamma at gamma:1099: no route");
}

#[test]
fn a_refusal_is_not_worked_around() {
    let (mut peers, direct) = dialling_gamma();
    peers.dialled(direct, Err(LinkError::Refused(v1::Failure::new("unauthenticated", "no").into())));
    assert_eq!((failure(&mut peers).kind, peers.next_deadline()), (ErrorKind::Unauthenticated, None));
}

#[test]
fn a_new_world_under_an_old_name_replaces_it_and_takes_its_urls() {
    let (mut peers, direct) = dialling_gamma();
    let (url, newcomer) = ("//gamma/gamma", NodeId(4));
    peers.note_url(url).unwrap();
    peers.link_began(LinkId(2), hello(newcomer, "gamma"), None);
    peers.dialled(direct, Ok(newcomer));
    let actions = peers.actions.take();
    for action in [Action::Retry(QUESTION), Action::Replaced(GAMMA), Action::Bind(url.into(), newcomer)] {
        assert!(actions.contains(&action), "{action:?} is not in {actions:?}");
    }
    assert_eq!(peers.way_to(GAMMA).unwrap_err().kind, ErrorKind::StaleReference);
    assert!(peers.way_to_url("//gamma/delta").unwrap_err().message.contains("is named 'gamma'"));
}
