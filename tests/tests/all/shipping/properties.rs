//! What holds of any program. `DSELF_TEST_PROGRAMS` says on how many each property is tried.

use std::time::{Duration, Instant};

use dself_client::source::Action;
use dself_client::{Client, ErrorKind};
use dself_tests::{Folder, Node};
use fastrand::Rng;

use super::programs::{Layout, PLAIN, Program};
use super::world::{Data, World, assert_same, files, picture, put_to_use};

/// Pairs of a program and a later version of it, the same in every run.
fn versions() -> impl Iterator<Item = [Program; 2]> {
    let count = std::env::var("DSELF_TEST_PROGRAMS").map_or(20, |count| count.parse().expect("a count"));
    (0..count).map(|seed| {
        let mut rng = Rng::with_seed(seed);
        let first = Program::random(&mut rng);
        let second = first.next_version(&mut rng).next_version(&mut rng);
        [first, second]
    })
}

fn texts() -> impl Iterator<Item = [String; 2]> {
    versions().map(|pair| pair.map(|program| program.text(&PLAIN)))
}

#[tokio::test]
async fn on_a_new_world_apply_means_what_run_means() {
    for [text, _] in texts() {
        let (applied, run) = (World::of(&text).await, World::new().await);
        run.lobby.evaluate::<()>(&text).await.unwrap();
        assert_same(&applied.picture(Data::Shown).await, &run.picture(Data::Shown).await, &[&text]);
        assert_eq!(applied.log().await, run.log().await, "{text}");
    }
}

#[tokio::test]
async fn applying_twice_changes_nothing_the_second_time() {
    for (index, [first, second]) in texts().enumerate() {
        let (world, prune) = (World::new().await, index % 2 == 0);
        for text in [&first, &second] {
            world.apply(text, prune).await;
            put_to_use(&world.objects().await, 100).await;
            let (before, log) = (world.picture(Data::Shown).await, world.log().await);
            let again = world.apply(text, prune).await;
            assert!(!again.has_effect() && again.number.is_none(), "{again:#?}\n{first}\n{text}");
            assert_same(&world.picture(Data::Shown).await, &before, &[&first, text]);
            assert_eq!(world.log().await, log);
        }
    }
}

#[tokio::test]
async fn two_versions_with_pruning_end_as_the_second_alone_does() {
    for programs in versions() {
        let [first, second] = programs.each_ref().map(|program| program.text(&PLAIN));
        let (old, new) = (World::of(&first).await, World::of(&second).await);
        let (originals, mut copies) = (old.objects().await, old.copies().await);
        put_to_use(&copies, 100).await;
        old.apply(&second, true).await;
        let expected = new.picture(Data::Hidden).await;
        assert_same(&old.picture(Data::Hidden).await, &expected, &[&first, &second]);
        assert_eq!(old.log().await, programs[1].steps, "each step runs once:\n{first}\n{second}");

        let (objects, mut new_copies) = (old.objects().await, new.copies().await);
        assert!(objects.iter().all(|(name, it)| originals.get(name).is_none_or(|original| original == it)));
        copies.retain(|name, _| new_copies.contains_key(name));
        new_copies.retain(|name, _| copies.contains_key(name));
        let [found, expected] =
            [picture(&copies, Data::Hidden).await, picture(&new_copies, Data::Hidden).await];
        assert_same(&found, &expected, &[&first, "copies are made", &second]);
    }
}

#[tokio::test]
async fn an_undo_gives_back_every_definition_and_every_pruned_value() {
    for [first, second] in texts() {
        let world = World::of(&first).await;
        let copies = world.copies().await;
        put_to_use(&copies, 100).await;
        put_to_use(&world.objects().await, 200).await;
        let before = [world.picture(Data::Shown).await, picture(&copies, Data::Shown).await];
        let Some(number) = world.apply(&second, true).await.number else { continue };
        let applied = world.picture(Data::Hidden).await;
        assert_eq!(world.lobby.undo(None).await.unwrap().undoes, Some(number));
        assert_same(&world.picture(Data::Shown).await, &before[0], &[&first, &second, "undo"]);
        assert_same(
            &picture(&copies, Data::Shown).await,
            &before[1],
            &[&first, "copies are made", &second, "undo"],
        );

        world.apply(&second, true).await;
        assert_same(&world.picture(Data::Hidden).await, &applied, &[&first, &second, "undo", &second]);
    }
}

#[tokio::test]
async fn renames_keep_every_value_and_an_undo_gives_back_every_name() {
    let mut count = 0;
    for (seed, [first, second]) in (0..).zip(versions()) {
        let layout = Layout::renaming(&mut Rng::with_seed(seed));
        let (plain, renamed, edited) = (first.text(&PLAIN), first.text(&layout), second.text(&layout));
        let world = World::of(&plain).await;
        let (objects, copies) = (world.objects().await, world.copies().await);
        put_to_use(&copies, 100).await;
        put_to_use(&objects, 200).await;
        let pictures = async || [world.picture(Data::Shown).await, picture(&copies, Data::Shown).await];
        let before = pictures().await;
        let assert_as_before = async |story: &[&str]| {
            pictures().await.iter().zip(&before).for_each(|(now, before)| assert_same(now, before, story));
            assert_eq!(world.objects().await, objects, "{story:?}");
        };

        // With pruning, whatever a rename had missed would be lost.
        let report = world.apply(&renamed, true).await;
        count += report.changes.iter().filter(|change| change.action == Action::Renamed).count();
        assert_as_before(&[&plain, &renamed]).await;
        assert!(!world.apply(&renamed, true).await.has_effect(), "{renamed}");
        if report.number.is_some() {
            world.lobby.undo(report.number).await.unwrap();
        }
        assert_as_before(&[&plain, &renamed, "undo"]).await;
        assert!(!world.apply(&plain, true).await.has_effect(), "{plain}");

        if let number @ Some(_) = world.apply(&edited, true).await.number {
            world.lobby.undo(number).await.unwrap();
        }
        assert_as_before(&[&plain, &edited, "undo"]).await;
    }
    assert!(count > 0);
}

#[tokio::test]
async fn a_dry_run_or_a_failure_changes_nothing_and_the_plan_comes_true() {
    for [first, second] in texts() {
        let world = World::of(&first).await;
        let copies = world.copies().await;
        put_to_use(&copies, 100).await;
        let before = [world.picture(Data::Shown).await, picture(&copies, Data::Shown).await];
        let (log, history) = (world.log().await, world.lobby.history(10).await.unwrap());
        let mut dry_run = files(&second, true);
        dry_run.dry_run = true;
        let plan = world.lobby.apply(dry_run).await.unwrap();
        let failure =
            world.lobby.apply(files(&format!("{second}last <- (| x = 1 / 0 |)"), true)).await.unwrap_err();
        assert_ne!(failure.kind(), ErrorKind::Conflict, "{failure}");
        assert_same(&world.picture(Data::Shown).await, &before[0], &[&first, &second]);
        assert_same(&picture(&copies, Data::Shown).await, &before[1], &[&first, "copies are made", &second]);
        assert_eq!((world.log().await, world.lobby.history(10).await.unwrap()), (log, history));

        let done = world.apply(&second, true).await;
        assert_eq!((plan.changes, plan.steps), (done.changes, done.steps), "{first}\n{second}");
    }
}

#[tokio::test]
async fn an_export_gives_a_new_world_the_same_definitions() {
    for [first, second] in texts() {
        let world = World::of(&first).await;
        world.apply(&second, true).await;
        put_to_use(&world.objects().await, 100).await;
        let export = world.lobby.export_source(&[]).await.unwrap().source;
        let found = World::of(&export).await.picture(Data::Hidden).await;
        assert_same(&found, &world.picture(Data::Hidden).await, &[&first, &second, &export]);
    }
}

#[tokio::test]
async fn a_change_of_layout_runs_no_step_and_replaces_no_constant() {
    let layouts = [
        Layout { line_end: "\r\n", ..PLAIN },
        Layout { line_end: "\r", indentation: "\t", ..PLAIN },
        Layout { indentation: "  ", comment: "\"a remark. (| |)\"", ..PLAIN },
    ];
    for [_, program] in versions() {
        let world = World::of(&program.text(&PLAIN)).await;
        put_to_use(&world.objects().await, 100).await;
        let before = world.picture(Data::Shown).await;
        for text in layouts.iter().chain([&PLAIN]).map(|layout| program.text(layout)) {
            let mut apply = files(&text, true);
            apply.runs_unsure_steps = None;
            let report = world.lobby.apply(apply).await.unwrap_or_else(|error| panic!("{error:?}\n{text}"));
            let is_method =
                |source: &Option<String>| source.as_ref().is_some_and(|it| it.contains("(tag * 10)"));
            let only_methods =
                report.changes.iter().all(|it| it.action == Action::Changed && is_method(&it.after));
            assert!(only_methods && report.steps.is_empty(), "{report:#?}\n{text}");
        }
        assert_same(&world.picture(Data::Shown).await, &before, &[&program.text(&PLAIN)]);
        assert_eq!(world.log().await, program.steps);
    }
}

/// The kills are spread over the time that an apply takes on this machine. Either outcome is right for any of them.
#[tokio::test]
async fn a_kill_during_an_apply_leaves_the_old_world_or_the_new() {
    const KILLS: u32 = 8;
    const OBJECTS: u32 = 150;
    let version = |number: u32| -> String {
        let object = |index| {
            format!("o{index} <- (| parent* = traits clonable. version = ({number}). s{number} <- 0 |)\n")
        };
        let steps = (0..=number).map(|step| format!("steps add: {step}\n"));
        ["_AddSlots: (| steps = sequence copyRemoveAll |)\n".into()]
            .into_iter()
            .chain((0..OBJECTS).map(object))
            .chain(steps)
            .collect()
    };
    let folder = Folder::default();
    let mut node = Node::start("alpha", &["--data", &folder.path("data")]);
    let mut lobby = Client::connect(node.url()).await.unwrap().lobby();
    lobby.apply(files(&version(0), true)).await.unwrap();
    let start = Instant::now();
    lobby.apply(files(&version(1), true)).await.unwrap();
    let (span, mut current): (Duration, u32) = (start.elapsed(), 1);
    for kill in 1..=KILLS {
        let applying = tokio::spawn(lobby.apply(files(&version(current + 1), true)).into_future());
        tokio::time::sleep(span * kill / (KILLS - 1)).await;
        node.process.kill();
        let was_answered = applying.await.unwrap().is_ok();
        node.restart();
        lobby = Client::connect(node.url()).await.unwrap().lobby();

        let found: u32 = lobby.get("o0").get("version").await.unwrap();
        assert!(found == current + 1 || found == current && !was_answered, "version {found} after {current}");
        current = found;
        assert_eq!(lobby.get::<Vec<u32>>("steps").await.unwrap(), Vec::from_iter(0..=current));
        assert_eq!(lobby.history(100).await.unwrap().len(), current as usize + 1);
        for index in 0..OBJECTS {
            assert_eq!(lobby.evaluate(&format!("o{index} version + o{index} s{current}")).await, Ok(current));
        }
        assert!(!lobby.apply(files(&version(current), true)).await.unwrap().has_effect());
    }
}
