use dself_vm::host::ObjectId;

use super::*;

const TIME: Duration = Duration::from_secs(60);
const WALL: Duration = Duration::from_secs(1_000_000);
const PARENT: Reference = Reference { node: NodeId(2), object: ObjectId(7) };

fn lookup(selector: &str) -> Want {
    Want::Outline(v1::Lookup { selector: selector.into(), for_library: false })
}

/// With a step for each time that the object has the selector.
fn outline(steps: usize) -> Outcome {
    let steps = vec![v1::OutlineStep { kind: Some(outline_step::Kind::Assignment(false)) }; steps];
    let objects = vec![v1::Outline { object: PARENT.object.0, steps, ..Default::default() }];
    Outcome::Outlines(v1::Outlines { objects, parts: Vec::new() })
}

/// Plays a parent with the slots `total` and `rate`, until its link ends after so many answers.
fn fetched(answers: usize) -> Inherited {
    let mut inherited = Inherited::new(NodeId(1), TIME);
    inherited.answered(PARENT, lookup("total"), &outline(1));
    let slots = ["total", "rate"].map(|name| v1::SlotDescription { name: name.into(), ..Default::default() });
    let description = v1::Description { slots: slots.into(), slot_count: 2, ..Default::default() };
    for _ in 0..answers {
        let Some(Action::Ask(_, want, _)) =
            std::iter::from_fn(|| inherited.actions.next()).find(|it| matches!(it, Action::Ask(..)))
        else {
            break;
        };
        let outcome = match &want {
            Want::Outline(lookup) => outline(usize::from(lookup.selector.len() < ABSENT_LENGTH)),
            _ => Outcome::Description(description.clone().into()),
        };
        inherited.answered(PARENT, want, &outcome);
    }
    inherited.link_ended(Instant::now(), WALL, PARENT.node);
    inherited
}

#[test]
fn what_has_not_been_fetched_is_not_guessed() {
    let (found, absent) = (Some(outline(1)), Some(outline(0)));
    for (answers, expected) in
        [(1, [&found, &None, &None]), (2, [&found, &None, &absent]), (9, [&found, &found, &absent])]
    {
        let mut inherited = fetched(answers);
        let recalled = ["total", "rate", "other"]
            .map(|it| inherited.recall(Instant::now(), PARENT, &lookup(it), true).map(|(it, _)| it));
        assert_eq!(recalled.each_ref(), expected, "after {answers} answers");
    }
}

#[tokio::test(start_paused = true)]
async fn a_copy_is_used_from_the_first_failure_until_its_time_is_up() {
    let mut inherited = fetched(9);
    let mut recalls =
        |has_failed| inherited.recall(Instant::now(), PARENT, &lookup("total"), has_failed).is_some();
    assert_eq!([recalls(false), recalls(true), recalls(false)], [false, true, true]);
    tokio::time::advance(TIME).await;
    assert!(!recalls(true));
}

#[tokio::test(start_paused = true)]
async fn a_restart_keeps_the_copies_for_the_rest_of_their_time() {
    let records = fetched(9).take_unsaved(|| WALL).into_iter();
    let records: Vec<_> = records.filter_map(|(key, bytes)| Some((key, bytes?))).collect();
    let resumed = |time, away| {
        let mut inherited = Inherited::new(NodeId(1), time);
        inherited.resume(Instant::now(), WALL + away, records.clone());
        inherited
    };
    let recall =
        |mut inherited: Inherited, name| inherited.recall(Instant::now(), PARENT, &lookup(name), true);
    let until = Instant::now() + TIME / 2;
    assert_eq!(recall(resumed(TIME, TIME / 2), "rate"), Some((outline(1), until)));
    assert_eq!(recall(resumed(TIME, TIME / 2), "other"), Some((outline(0), until)));
    assert_eq!(recall(resumed(TIME, TIME), "rate"), None);

    let deletions: Vec<_> = records.iter().map(|(key, _)| (key.clone(), None)).collect();
    assert_eq!(resumed(Duration::ZERO, Duration::ZERO).take_unsaved(|| WALL), deletions);
}
