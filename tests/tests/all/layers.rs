//! Inside the VM and the node, code names only its own layer and those below it.

use std::fs;

use dself_tests::{files, repository};

/// Bottom to top. Folders on one line may use each other.
const VM: &[&[&str]] = &[
    &["host"],
    &["syntax"],
    &["objects", "contract"],
    &["code"],
    &["lookup"],
    &["compiler"],
    &["runtime"],
    &["travel", "history"],
    &["records"],
    &["vm"],
];

const NODE: &[&[&str]] = &[
    &["wire"],
    &["base"],
    &["store"],
    &["outgoing"],
    &["parts"],
    &["error"],
    &["settings"],
    &["host"],
    &["services"],
    &["handle"],
    &["builder"],
    &["internals"],
];

/// Each file under a folder, by its path from there, with what it names after `crate::` outside comments.
fn uses(folder: &str) -> Vec<(String, Vec<String>)> {
    let read = |path: std::path::PathBuf| {
        let text = fs::read_to_string(&path).unwrap();
        let code: Vec<&str> = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
        let code = code.join("\n");
        let named = code.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
            Some(group) => group.split(';').next().unwrap().split(',').map(str::trim).collect(),
            None => vec![rest],
        });
        let path_of =
            |rest: &str| rest.chars().take_while(|&it| it.is_alphanumeric() || "_:".contains(it)).collect();
        let file = path.strip_prefix(repository().join(folder)).unwrap().with_extension("");
        (file.to_string_lossy().replace('/', "::"), named.map(path_of).collect())
    };
    files(folder, "rs").into_iter().map(read).filter(|(file, _)| file != "lib").collect()
}

/// What a crate's root exports counts as its top, since it may come from any layer.
fn arrows_up(folder: &str, layers: &[&[&str]]) -> Vec<String> {
    let height =
        |path: &str| layers.iter().position(|layer| layer.contains(&path.split("::").next().unwrap()));
    let mut arrows = Vec::new();
    for (file, named) in uses(folder) {
        let own = height(&file).unwrap_or_else(|| panic!("{folder}: {file} is in no layer"));
        let is_above = |path: &&String| height(path).unwrap_or(layers.len() - 2) > own;
        arrows.extend(named.iter().filter(is_above).map(|path| format!("{file} -> {path}")));
    }
    arrows
}

#[test]
fn no_layer_uses_one_above_it() {
    assert_eq!(arrows_up("vm/src", VM), [""; 0]);
    assert_eq!(arrows_up("node/src", NODE), [""; 0]);
}

#[test]
fn an_arrow_up_is_noticed() {
    let upside_down: Vec<&[&str]> = VM.iter().rev().copied().collect();
    assert!(arrows_up("vm/src", &upside_down).iter().any(|arrow| arrow.starts_with("vm::mod -> runtime")));
}

#[test]
fn no_part_of_the_host_names_another() {
    for (file, named) in uses("node/src/parts") {
        let own = file.split("::").next().unwrap();
        let mut parts = named.iter().filter_map(|path| path.strip_prefix("parts::")?.split("::").next());
        assert_eq!(parts.find(|&part| part != own), None, "in {file}");
    }
}

#[test]
fn no_part_reads_a_clock() {
    for path in files("node/src/parts", "rs").into_iter().filter(|path| !path.ends_with("tests.rs")) {
        let text = fs::read_to_string(&path).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let reading = ["::now()", ".elapsed()", "Clock"].into_iter().find(|reading| code.contains(reading));
        assert_eq!(reading, None, "in {}", path.display());
    }
}

#[test]
fn the_host_stays_small() {
    let implements = |path: &std::path::PathBuf| fs::read_to_string(path).unwrap().contains("\nimpl Host {");
    let count = files("node/src/host", "rs").into_iter().filter(implements).count();
    assert!((1..=16).contains(&count), "{count} files implement Host: a decision belongs in a part");
}
