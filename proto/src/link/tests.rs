use uuid::Uuid;

use super::*;
use crate::v1::{Cancel, Output, Question};

fn hello(lease_millis: u64, message_bytes: u64) -> Hello {
    Hello { id: Some(Uuid::new_v4().into()), lease_millis, message_bytes, ..Hello::default() }
}

/// Two greeted ends with heartbeats.
async fn linked(message_bytes: u64) -> (Link, Link) {
    let (mut here, mut there) = Link::pair();
    (here.is_in_process, there.is_in_process) = (false, false);
    tokio::try_join!(here.greet(hello(0, 0)), there.greet(hello(1000, message_bytes))).unwrap();
    (here, there)
}

fn output(bytes: usize) -> Kind {
    Kind::Output(Output { text: "x".repeat(bytes), ..Output::default() })
}

#[tokio::test(start_paused = true)]
async fn ends_of_different_protocols_refuse_each_other_by_name() {
    for (protocol, told) in [(0, 1), (PROTOCOL + 1, PROTOCOL + 1)] {
        let (mut here, mut there) = Link::pair();
        let theirs = Hello { name: "beta".into(), is_node: true, protocol, ..hello(0, 0) };
        there.sender().send(Kind::Hello(theirs.into())).unwrap();
        let refusal = here.greet(hello(0, 0)).await.unwrap_err();

        let older = if told < PROTOCOL { "the node beta" } else { "the client" };
        let message = format!(
            "the node beta speaks protocol {told} of dself and the client speaks protocol {PROTOCOL}, \
             so nothing ran: upgrade {older}"
        );
        assert_eq!(refusal.to_string(), message);
        assert!(matches!(there.receive_one().await, Ok(Kind::Hello(_))));
        assert_eq!(there.receive().await.unwrap_err(), refusal);
    }
}

#[tokio::test]
async fn small_frames_overtake_a_large_one_unless_they_must_keep_their_turn() {
    let (here, mut there) = linked(0).await;
    let cancel = Kind::Cancel(Cancel { question: 1, is_final: false });
    for frame in [output(1 << 20), cancel.clone(), output(1)] {
        here.sender().send(frame).unwrap();
    }
    for expected in [output(1), output(1 << 20), cancel] {
        assert!(there.receive_one().await.unwrap() == expected);
    }
    assert_eq!(here.sender().queued_bytes(), 0);
}

#[tokio::test]
async fn a_frame_over_the_limit_is_refused_before_it_leaves() {
    let (here, mut there) = linked(100_000).await;
    assert!(matches!(here.sender().send(output(200_000)), Err(TooLarge::Encoded { limit: 100_000, .. })));
    here.sender().state().limit = usize::MAX;
    here.sender().send(output(200_000)).unwrap();
    assert!(matches!(there.receive().await, Err(LinkError::Protocol(_))));
}

#[tokio::test]
async fn a_short_frame_of_countless_parts_is_refused_before_it_is_decoded() {
    let (here, mut there) = linked(0).await;
    // Empty routes, inside an answer.
    let mut frame = Vec::new();
    prost::encoding::bytes::encode(2, &b"\x4a\0".repeat(16_000_000), &mut frame);
    let mut pieces = frame.chunks(60_000).peekable();
    while let Some(piece) = pieces.next() {
        let chunk = Chunk { bytes: piece.to_vec().into(), is_last: pieces.peek().is_none() };
        here.sender().send(Kind::Chunk(chunk)).unwrap();
    }
    let ending = there.receive().await.err();
    assert_eq!(ending, Some(LinkError::Protocol(footprint::Undecodable::TooManyParts.to_string())));
}

#[tokio::test(start_paused = true)]
async fn heartbeats_keep_a_link_and_silence_ends_it_after_one_lease() {
    let (mut here, mut there) = linked(0).await;
    let listen = async |link: &mut Link| loop {
        if let Err(ending) = link.receive().await {
            return ending;
        }
    };
    let both = async { tokio::join!(listen(&mut here), listen(&mut there)) };
    assert!(timeout(Duration::from_secs(60), both).await.is_err());

    assert_eq!(listen(&mut here).await, LinkError::Silent(Duration::from_secs(1)));
    assert!(here.sender().heard().elapsed() < Duration::from_millis(1010));
}

#[tokio::test]
async fn aborting_names_the_questions_that_never_left() {
    let (here, mut there) = linked(0).await;
    let ask = |id| here.sender().send(Kind::Question(Box::new(Question { id, ..Question::default() })));
    ask(1).unwrap();
    there.receive().await.unwrap();
    ask(2).unwrap();
    assert_eq!(here.sender().abort(), [2]);
}

#[tokio::test]
async fn frames_before_a_goodbye_still_arrive() {
    let (here, mut there) = linked(0).await;
    here.sender().send(output(1)).unwrap();
    here.sender().close(Some(Goodbye::default()));
    assert_eq!(there.receive().await, Ok(vec![output(1)]));
    assert_eq!(there.receive().await, Err(LinkError::Left));
}
