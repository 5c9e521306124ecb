use std::cmp::Ordering;

use super::*;

const BETA: NodeId = NodeId(2);
const LINK: LinkId = LinkId(1);

fn greeted(incarnation: u64) -> Greeted {
    let hello = v1::Hello {
        id: BETA.convert(),
        is_node: true,
        incarnation,
        link: 7,
        lease_millis: 10_000,
        ..Default::default()
    };
    Greeted { link: Link::pair().0, hello, verdict: None }
}

fn opening() -> Opening {
    Opening::accepted(Trust::Guest)
}

fn known() -> Known {
    Known {
        present: Some(LINK),
        is_node: Some(true),
        succession: Ordering::Equal,
        is_earlier: false,
        was_earlier: false,
        refusal: None,
        epoch: 0,
        uptime: Duration::ZERO,
    }
}

/// Beta's first incarnation is linked.
fn linked(now: Instant) -> Links {
    let (mut links, Greeted { link, hello, .. }) =
        (Links::new(NodeId(1), "alpha".into(), 1, 1 << 20), greeted(1));
    links.begin(now, LINK, &opening(), &link, &hello);
    links
}

#[test]
fn a_second_link_is_kept_only_if_the_first_is_lost_or_outdated() {
    let links = linked(Instant::now());
    let rule = |greeted: &Greeted, known| links.rule(&opening(), greeted, known, || "beta".into());
    assert_eq!(rule(&greeted(1), known()), Ruling::Drop);
    let mut replacing = greeted(1);
    replacing.hello.lost_link = 7;
    assert_eq!(rule(&replacing, known()), Ruling::Keep);
    assert_eq!(rule(&greeted(2), known()), Ruling::Contest(LINK));
    assert_eq!(rule(&greeted(2), Known { was_earlier: true, ..known() }), Ruling::Displace(LINK));
    assert_eq!(rule(&greeted(2), Known { succession: Ordering::Greater, ..known() }), Ruling::Keep);
    assert!(matches!(rule(&greeted(2), Known { succession: Ordering::Less, ..known() }), Ruling::Refuse(_)));
}

#[test]
fn a_rival_is_a_twin_if_the_link_answers_and_a_restart_if_not() {
    for answers in [true, false] {
        let now = Instant::now();
        let mut links = linked(now);
        links.contest(now, LINK, opening(), greeted(2));
        if answers {
            links.receive_pong(LINK, &v1::Pong { sent_micros: 0, revocations: 0 }, |_| "beta".into());
        }
        links.expire(links.next_deadline().unwrap(), |_| false);
        match &links.actions.take()[..] {
            [Action::TurnAway(twin)] if answers => assert_eq!(twin.2.reason, "twin"),
            [Action::End(LINK, cause)] if !answers => {
                assert_eq!(links.end(LINK, cause).unwrap().rivals.len(), 1)
            }
            _ => panic!("the wrong actions"),
        }
    }
}

#[test]
fn a_question_at_the_gate_is_known_not_to_have_left() {
    let mut links = linked(Instant::now());
    links.send(LINK, Kind::Question(v1::Question { id: 5, ..Default::default() }.into()));
    links.await_commit();
    assert_eq!(Vec::from_iter(links.end(LINK, &LinkError::Left).unwrap().unsent), [5]);
    assert!(!links.has_waiting_frames());
}
