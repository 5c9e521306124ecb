//! A node in this process, and what can be seen of its definitions without asking the code under test.

use std::collections::BTreeMap;

use dself_client::source::{Apply, Report};
use dself_client::{ErrorKind, Object, Printed, SlotKind, Value};
use dself_node::Node;

use super::programs::{OBJECTS, RENAMED, SELECTORS};

pub struct World {
    pub lobby: Object,
    _node: Node,
}

/// What each slot holds, by its path. Renames do not show in it.
pub type Picture = BTreeMap<String, String>;

#[derive(Clone, Copy, PartialEq)]
pub enum Data {
    Shown,
    Hidden,
}

pub fn files(text: &str, prune: bool) -> Apply {
    let mut apply = Apply::new([("program.self", text)]);
    (apply.prune, apply.runs_unsure_steps) = (prune, Some(true));
    apply
}

impl World {
    pub async fn new() -> Self {
        let node = Node::builder("alpha").start().await.unwrap();
        Self { lobby: node.client().await.unwrap().lobby(), _node: node }
    }

    pub async fn of(text: &str) -> Self {
        let world = Self::new().await;
        world.apply(text, false).await;
        world
    }

    pub async fn apply(&self, text: &str, prune: bool) -> Report {
        self.lobby.apply(files(text, prune)).await.unwrap_or_else(|error| panic!("{error:?}\n{text}"))
    }

    /// The generated objects that it has, by the names that they had at first.
    pub async fn objects(&self) -> BTreeMap<String, Object> {
        let mut objects = BTreeMap::new();
        for name in (0..OBJECTS).map(|index| format!("o{index}")) {
            for name_now in [name.clone(), format!("{name}{RENAMED}")] {
                objects.extend(self.lobby.get(&name_now).await.ok().map(|object| (name.clone(), object)));
            }
        }
        objects
    }

    /// A copy of a copy of each of them.
    pub async fn copies(&self) -> BTreeMap<String, Object> {
        let mut copies = BTreeMap::new();
        for (name, object) in self.objects().await {
            copies.insert(name, object.send("copy", ()).send("copy", ()).await.unwrap());
        }
        copies
    }

    pub async fn picture(&self, data: Data) -> Picture {
        picture(&self.objects().await, data).await
    }

    pub async fn log(&self) -> Vec<u8> {
        self.lobby.get("log").get("entries").await.unwrap()
    }
}

/// Gives every variable a value that no file has, and adds to every collection.
pub async fn put_to_use(objects: &BTreeMap<String, Object>, number: u32) {
    for object in objects.values() {
        for selector in SELECTORS {
            if object.get::<()>(selector).send("addLast:", number).await.is_err() {
                // It need not be a variable.
                let _ = object.set(selector, number).await;
            }
        }
    }
}

pub async fn picture(objects: &BTreeMap<String, Object>, data: Data) -> Picture {
    let mut picture = Picture::new();
    let mut waiting: Vec<_> = objects.clone().into_iter().collect();
    while let Some((path, object)) = waiting.pop() {
        for slot in object.describe().await.unwrap().slots {
            let path = format!("{path} {}", slot.name.replace(RENAMED, ""));
            let contents = match slot.contents.map(|it| (it.value, it.label)) {
                None => slot.source.split_whitespace().collect::<Vec<_>>().join(" "),
                Some(_) if slot.kind == SlotKind::Assignable && data == Data::Hidden => String::new(),
                // Its slots are pictured, to tell it from an older object of that name.
                Some((Value::Object(inner), _)) if inner.get::<u8>("tag").await.is_ok() => {
                    waiting.push((path.clone(), inner));
                    String::new()
                }
                Some((Value::Object(inner), _)) if !slot.is_parent => {
                    let shown =
                        if data == Data::Shown { inner.fetch() } else { inner.send("copyRemoveAll", ()) };
                    shown.await.map(|Printed(text)| text).unwrap()
                }
                Some((_, label)) => label,
            };
            let contents = format!("{:?} {} {contents}", slot.kind, slot.is_parent);
            picture.insert(path, contents.replace(RENAMED, ""));
        }
        // Sends go through caches, which must have followed.
        for selector in SELECTORS.into_iter().filter(|_| data == Data::Shown) {
            let mut answer = object.get::<i64>(selector).await.map_err(|error| error.kind());
            if answer == Err(ErrorKind::NotUnderstood) {
                answer = object.get(&format!("{selector}{RENAMED}")).await.map_err(|error| error.kind());
            }
            picture.insert(format!("{path} answers {selector}"), format!("{answer:?}"));
        }
    }
    picture
}

#[track_caller]
pub fn assert_same(found: &Picture, expected: &Picture, story: &[&str]) {
    let paths = found.keys().chain(expected.keys().filter(|path| !found.contains_key(*path)));
    let differences: Vec<_> = paths
        .filter(|path| found.get(*path) != expected.get(*path))
        .map(|path| format!("{path} is {:?}, not {:?}", found.get(path), expected.get(path)))
        .collect();
    assert!(
        differences.is_empty(),
        "{}\nafter\n{}",
        differences.join("\n"),
        story.join("\n-- and then --\n")
    );
}
