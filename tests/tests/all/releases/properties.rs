//! What holds of any project. `DSELF_TEST_PROGRAMS` says on how many each property is tried.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Instant;

use dself_tests::{Console, Network};
use fastrand::Rng;

use super::{await_end, start, write_project};

const NAMES: [&str; 3] = ["a", "b", "c"];
/// Each node's version, as its own method, as an heir's inherited one, and as the other nodes answer it.
const VERSIONS: &str = "versions asSet asVector";
const VALUES: &str = "(items asVector copyMappedBy: [| :each | each values]) printLine. nil";

fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("DSELF_TEST_PROGRAMS").map_or(usual, |count| count.parse().expect("a count"))
}

/// Three nodes whose parents are on each other. The selectors between them have the version in their names, so no
/// node works with another version of its neighbours.
struct Project {
    network: Network,
    rng: Rng,
    version: u32,
    /// Each node with that of its parent.
    parents: Vec<(&'static str, Option<&'static str>)>,
    /// The data slots of each node's items, with the name that each had in the version before.
    slots: Vec<Vec<(u32, Option<u32>)>>,
}

impl Project {
    fn released(seed: u64) -> Self {
        let (mut network, mut rng, mut names) = (Network::default(), Rng::with_seed(seed), NAMES);
        network.play("! nodes durable a b c");
        rng.shuffle(&mut names);
        write_project(&mut network, &names);
        rng.shuffle(&mut names);
        let parents = (0..3).map(|at| (names[at], (at > 0).then(|| names[rng.usize(..at)]))).collect();
        let mut project = Self { network, rng, version: 0, parents, slots: vec![vec![(0, None)]; 3] };
        project.write_next_version();
        project.network.play("$ apply");
        project
    }

    fn write_next_version(&mut self) {
        self.version += 1;
        let Self { network, rng, version, .. } = self;
        for (&(name, parent), slots) in self.parents.iter().zip(&mut self.slots) {
            let mut fresh = *version * 10..;
            slots.retain(|_| rng.u8(..4) > 0);
            for (slot, was) in slots.iter_mut() {
                *was = (rng.u8(..3) == 0).then(|| std::mem::replace(slot, fresh.next().unwrap()));
            }
            slots.extend(fresh.take(rng.usize(1..3)).map(|slot| (slot, None)));
            slots.truncate(5);
            let declare = |&(slot, was): &(u32, Option<u32>)| match was {
                Some(was) => format!("{{ 'Was: s{was}' s{slot} <- 0 }} "),
                None => format!("s{slot} <- 0. "),
            };
            let declared: String = slots.iter().map(declare).collect();
            let values: String = slots.iter().map(|(slot, _)| format!(" & 's{slot}' & s{slot}")).collect();
            let fill: String = slots
                .iter()
                .map(|(slot, _)| format!("s{slot} = 0 ifTrue: [s{slot}: n + {slot}]. "))
                .collect();
            let (parent, inherited) = match parent {
                Some(parent) => (format!("{parent} layer"), format!("{parent}{version}")),
                None => ("traits clonable".into(), version.to_string()),
            };
            let others = NAMES.iter().filter(|other| **other != name);
            let asked: String =
                others.map(|other| format!(" & {other} items first {other}{version}")).collect();
            let text = format!(
                "layer <- (| parent* = {parent}. {name}{version} = ({inherited}) |)
item <- (| parent* = layer. {declared} values = ((0{values}) asVector). fill: n = ({fill}) |)
items <- sequence copyRemoveAll
3 do: [items add: item copy]
_AddSlots: (| versions = ({version} & items first {name}{version}{asked}) |)"
            );
            network.write(&format!("src/{name}/all.self"), text);
        }
    }

    fn on_each(&mut self, source: &str) -> [String; 3] {
        NAMES.map(|name| self.network.evaluate(name, source))
    }

    /// What the items hold, by node and slot.
    fn columns(&mut self) -> BTreeMap<(&'static str, u32), String> {
        let mut columns = BTreeMap::new();
        for (&(name, _), slots) in self.parents.iter().zip(&self.slots) {
            for &(slot, _) in slots {
                let source = format!("items asVector copyMappedBy: [| :each | each s{slot}]");
                columns.insert((name, slot), self.network.evaluate(name, &source));
            }
        }
        columns
    }

    fn fill(&mut self) {
        let source = format!("items do: [| :each. :at | each fill: at * {}]. nil", self.rng.u32(100..999));
        assert_eq!(self.on_each(&source).map(|it| it.contains("error")), [false; 3]);
    }
}

/// The version that this answer to [`VERSIONS`] shows, which must be one.
#[track_caller]
fn sole_version(answer: &str) -> u32 {
    let version = answer.strip_prefix("-> vector{").and_then(|rest| rest.strip_suffix("}\n")?.parse().ok());
    version.unwrap_or_else(|| panic!("not one version: {answer}"))
}

#[test]
fn a_release_and_its_undo_give_back_every_value() {
    for seed in seeds(3) {
        let (mut project, mut pictures) = (Project::released(seed), Vec::new());
        for _ in 0..3 {
            project.fill();
            pictures.push(project.on_each(VALUES));
            project.write_next_version();
            project.network.play("$ apply --prune\n$ apply --check");
        }
        for (version, picture) in pictures.iter().enumerate().rev() {
            project.network.play("$ undo --prune");
            assert!(picture[0].starts_with("vector{vector{0, 's"), "{picture:?}");
            assert_eq!(&project.on_each(VALUES), picture, "seed {seed}");
            assert_eq!(project.on_each(VERSIONS).map(|it| sole_version(&it)), [version as u32 + 1; 3]);
        }
    }
}

#[test]
fn renames_keep_every_value_through_a_restart() {
    let mut renames = 0;
    for seed in seeds(2) {
        let mut project = Project::released(seed);
        for restarted in NAMES {
            project.fill();
            let before = project.columns();
            project.write_next_version();
            project.network.play(&format!("$ apply --prune\n! kill {restarted}\n! start {restarted}"));
            let after = project.columns();
            for (&(name, _), slots) in project.parents.iter().zip(&project.slots) {
                for &(slot, was) in slots {
                    let expected = before.get(&(name, was.unwrap_or(slot)));
                    let expected = expected.map_or("-> vector{0, 0, 0}\n", String::as_str);
                    assert_eq!(after[&(name, slot)], expected, "seed {seed}: s{slot} on {name}");
                    renames += usize::from(was.is_some());
                }
            }
        }
    }
    assert!(renames > 0);
}

#[test]
fn clients_see_no_error_and_no_mix() {
    let (mut project, is_over) = (Project::released(0), AtomicBool::new(false));
    let run = |mut console: Console| {
        let mut seen = Vec::new();
        loop {
            let is_last = is_over.load(Ordering::Relaxed);
            seen.push(sole_version(&console.evaluate(VERSIONS)));
            if is_last {
                return seen;
            }
        }
    };
    let consoles = NAMES.map(|name| project.network.node(name).console());
    thread::scope(|scope| {
        let clients = consoles.map(|console| scope.spawn(|| run(console)));
        let releases = scope.spawn(|| {
            for round in 0..seeds(6).end {
                project.write_next_version();
                project.network.play(if round % 3 == 1 {
                    "$ apply --prune\n$ undo --prune\n$ apply --prune"
                } else {
                    "$ apply --prune"
                });
            }
            project.version
        });
        let last = releases.join();
        is_over.store(true, Ordering::Relaxed);
        let last = last.unwrap();
        assert_eq!(clients.map(|client| client.join().unwrap().pop()), [Some(last); 3]);
    });
}

#[test]
fn whatever_is_killed_whenever_all_nodes_end_on_one_release() {
    for seed in seeds(2) {
        let mut project = Project::released(seed);
        project.write_next_version();
        let began = Instant::now();
        project.network.play("$ apply --prune");
        let (usual_time, mut standing) = (began.elapsed(), project.version);
        for victim in [None, Some("a"), Some("b"), Some("c")].repeat(2) {
            project.write_next_version();
            let mut command = start(&project.network, &["apply", "--prune"]);
            thread::sleep(usual_time.mul_f64(project.rng.f64()));
            match victim {
                Some(name) => project.network.play(&format!("! kill {name}\n! start {name}")),
                None => command.kill(),
            }
            let is_promised = command.wait().success();
            await_end(&project.network, &NAMES);
            // A dry run waits for a release whose command has been killed.
            project.network.play("$ apply --prune --dry-run");
            let versions = project.on_each(VERSIONS).map(|it| sole_version(&it));
            let is_expected = versions == [project.version; 3] || versions == [standing; 3] && !is_promised;
            assert!(is_expected, "seed {seed}, {victim:?}: {versions:?} after {standing}");
            standing = versions[0];
        }
    }
}
