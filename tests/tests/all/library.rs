//! The standard world against its documentation, and in the cases that need a whole node.

use std::collections::BTreeSet;
use std::fs;

use dself_tests::{Console, Folder, Node, files, repository, run_scenario, succeeds};

/// `publicNamesIn:` leaves out state, parents, private slots and overrides.
const INSPECTOR: &str = "inspector <- (| parent* = traits oddball.
    publicNamesIn: object = (| mirror |
        mirror: reflect: object.
        ((mirror copyFilteredBy: [| :slot |
            (slot isParent || slot isAssignable || slot isAssignment || (slot category = 'private')
                || (mirror parentSlots anySatisfy: [| :up | up contents understands: slot name])) not
        ]) copyMappedBy: [| :slot | slot name]) joinUsing: ' ') |)";

/// A `##` heading of the reference, and the first column of its tables.
struct Section {
    objects: Vec<String>,
    selectors: BTreeSet<String>,
}

fn page(name: &str) -> String {
    fs::read_to_string(repository().join("docs").join(name)).unwrap()
}

fn code_spans(text: &str) -> impl Iterator<Item = String> {
    text.split('`').skip(1).step_by(2).map(|span| span.replace("\\|", "|"))
}

fn sections() -> Vec<Section> {
    let section = |text: &str| {
        let mut lines = text.lines();
        let objects = code_spans(lines.next().unwrap()).collect();
        let first_cells = lines.filter_map(|line| line.strip_prefix("| ")?.split(" |").next());
        Section { objects, selectors: first_cells.flat_map(code_spans).collect() }
    };
    let pages: Vec<String> =
        files("docs/library", "md").iter().map(|path| fs::read_to_string(path).unwrap()).collect();
    pages.iter().flat_map(|page| page.split("\n## ").skip(1)).map(section).collect()
}

fn public_names(console: &mut Console, object: &str) -> Vec<String> {
    let names = console.value(&format!("inspector publicNamesIn: {object}"));
    names.trim_matches('\'').split_whitespace().map(String::from).collect()
}

#[test]
fn the_reference_lists_every_public_selector() {
    let mut console = Console::start(&["console"]);
    console.value(INSPECTOR);
    let sections = sections();
    let has_section =
        |object: &str| sections.iter().flat_map(|each| &each.objects).any(|each| each == object);

    let traits = public_names(&mut console, "traits").into_iter().map(|name| format!("traits {name}"));
    let mut missing: Vec<String> = traits.filter(|object| !has_section(object)).collect();
    // An object may have a section on each of several pages.
    for object in sections.iter().flat_map(|each| &each.objects).collect::<BTreeSet<_>>() {
        let is_listed = |name: &String| {
            sections.iter().any(|each| each.objects.contains(object) && each.selectors.contains(name))
                || object == "globals" && has_section(name)
        };
        let unlisted = public_names(&mut console, object).into_iter().filter(|name| !is_listed(name));
        missing.extend(unlisted.map(|name| format!("{object} {name}")));
    }
    assert!(missing.is_empty(), "docs/library/ lacks {missing:#?}");
}

#[test]
fn the_reference_lists_only_selectors_that_exist() {
    let mut console = Console::start(&["console"]);
    let sections = sections();
    assert!(!sections.is_empty());
    for Section { objects, selectors } in &sections {
        for selector in selectors {
            let understands =
                |object| console.value(&format!("{object} _Understands: '{selector}'")) == "true";
            assert!(objects.iter().any(understands), "none of {objects:?} understands {selector}");
        }
    }
}

#[test]
fn the_tours_answer_what_they_show() {
    ["language.md", "cells.md", "library.md"].map(page).iter().for_each(|tour| replay(tour));
    files("docs/library", "md").iter().for_each(|path| replay(&fs::read_to_string(path).unwrap()));
}

fn replay(tour: &str) {
    let mut console = Console::start(&["console"]);
    let examples = tour.split("```self\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let mut source = String::new();
    let mut answers = 0;
    for line in examples.flat_map(str::lines) {
        if let Some(shown) = line.strip_prefix("-> ") {
            assert_eq!(console.value(&source), shown, "{source}");
            source.clear();
            answers += 1;
        } else {
            source = source + line + "\n";
        }
    }
    assert!(answers > 0 && source.is_empty(), "the tour must end with an answer");
}

#[test]
fn collections_take_remote_arguments() {
    run_scenario(
        "! nodes alpha beta
beta> numbers <- (1 & 2 & 3) asList
beta> spot <- 3 @ 4
beta> stock <- dictionary copy at: 'tin' Put: numbers
beta> descending <- [| :a. :b | a > b]
alpha> lobby _AddSlot: 'beta' ConnectedTo: '$beta'
alpha> mine <- (1 & 2 & 3) asVector
alpha> mine, beta numbers asVector
-> vector{1, 2, 3, 1, 2, 3}
alpha> mine = beta numbers
-> true
alpha> (3 & 4) asSet difference: beta numbers
-> set{4}
alpha> mine copySortBy: beta descending
-> vector{3, 2, 1}
alpha> (dictionary copy at: beta spot Put: 'found') at: 3 @ 4
-> 'found'
alpha> 2 * beta spot
-> 6@8(r)
alpha> dictionary copy addAll: beta stock
-> dictionary{'tin': list{1, 2, 3}(r)}
alpha> (beta stock & beta spot) asJson
-> '[{\"tin\":[1,2,3]},{\"x\":3,\"y\":4}]'
alpha> (vector copyAddLast: beta stock) asJson
-> '[{\"tin\":[1,2,3]}]'
alpha> ((reflect: beta spot) contentsAt: 'y') reflectee
-> 4
alpha> (beta stock _DeepCopyTo: lobby) at: 'tin'
-> list{1, 2, 3}
",
    );
}

#[test]
fn preempted_processes_lose_nothing_from_shared_collections() {
    let mut console = Console::start(&["console"]);
    console.value(
        "seen <- sharedSet copy. counts <- sharedDictionary copy
        jobs <- (0 & 1 & 2) copyMappedBy: [| :job |
            [3000 do: [| :i | seen add: job @ i. counts at: job @ i Put: 1]] fork]
        jobs do: [| :job | job value]",
    );
    assert_eq!(console.value("seen size @ counts sum"), "9000@9000");
}

#[test]
fn collections_of_format_1_go_on_working() {
    let folder = Folder::default();
    fs::create_dir(folder.path("alpha")).unwrap();
    let stored = fs::read(repository().join("tests/fixtures/format_1_collections.redb")).unwrap();
    folder.file("alpha/world.redb", stored);
    let mut node = Node::start("alpha", &["--data", &folder.path("alpha")]);
    node.console().value(
        "8 upTo: 40 Do: [| :i | spots add: i @ i]. spots removeFirst
        100 upTo: 200 Do: [| :i | tagged at: (tag copy n: i) Put: i]. tagged removeKey: (tag copy n: 60)
        stock at: 'cup' Put: 3. line addFirst: 0. ranked add: 4. urgent removeFirst. urgent add: 0
        (index add: 0) remove: 3. names add: 'cy'. nil",
    );
    for _ in 0..2 {
        let mut console = node.console();
        for (source, value) in [
            ("spots size @ (spots countHowMany: [| :each | spots includes: each + 0])", "39@39"),
            ("tagged size @ (tagged keys sum: [| :key | tagged at: key copy])", "139@18070"),
            ("stock", "sharedDictionary{'tin': 1, 2.5: 2, 'cup': 3}"),
            ("line", "sequence{0, 2, 3, 4}"),
            ("ranked", "sortedSequence{5, 4, 3, 1}"),
            (
                "[| :queue | (vector copySize: 8) mapBy: [queue removeFirst]] value: urgent copy",
                "vector{0, 2, 3, 4, 5, 6, 7, 8}",
            ),
            ("index", "treeBag{0, 1, 2, 3}"),
            ("names asJson", r#"'["ada","bo","cy"]'"#),
            ("born addDays: 1", "2000-03-01T12:34:56.789Z"),
        ] {
            assert_eq!(console.value(source), value, "{source}");
        }
        node.restart();
    }
}

#[test]
fn source_from_when_any_quote_ended_a_comment_keeps_its_meaning() {
    let (folder, fixtures) = (Folder::default(), repository().join("tests/fixtures"));
    fs::create_dir(folder.path("alpha")).unwrap();
    folder.file("alpha/world.redb", fs::read(fixtures.join("format_2_comments.redb")).unwrap());
    let mut node = Node::start("alpha", &["--data", &folder.path("alpha")]);
    node.console().value(r#"addOne <- till adder: 1. _AddSlots: (| fresh = (1 "\" + 1 \"") |). nil"#);
    node.restart();
    let mut console = node.console();
    for (source, value) in [
        ("addTen value: 1", "22"),
        ("addOne value: 1", "2"),
        ("till rate", "3"),
        ("till quote", r#"'""'"#),
        ("fresh", "1"),
    ] {
        assert_eq!(console.value(source), value, "{source}");
    }

    succeeds(&["undo", "--node", &node.url(), "2"]);
    assert_eq!(console.value("till rate"), "2");

    // With a space before each such quote, the file still says what the world holds.
    let source = fs::read_to_string(fixtures.join("format_2_comments.self")).unwrap();
    let mended = source.replace(r#"\""#, r#"\ ""#).replace(r#"'\ "'"#, r#"'\"'"#);
    let plan = succeeds(&["apply", "--node", &node.url(), &folder.file("till.self", mended)]);
    assert!(!plan.contains("fees"), "{plan}");
    assert_eq!(console.value("till fees @ till rate"), "5@2");
}

#[test]
fn a_shared_queue_makes_its_consumer_wait() {
    let mut console = Console::start(&["console"]);
    console.value(
        "queue <- sharedQueue copy
        consumer <- [queue remove @ queue remove] fork
        producer <- process copySend: (message copy receiver: queue Selector: 'addAll:' With: 1 & 2 & 3)
        times delay: 1",
    );
    assert_eq!(console.value("consumer isDone"), "false");
    assert_eq!(console.value("producer resume. consumer value"), "1@2");
}

/// The tree is held only by the stack of a process that is preempted while the heap is being marked.
#[test]
fn a_large_tree_survives_the_collections_that_its_growth_causes() {
    let grow = "[| tree | tree: treeSet copy. 200000 do: [| :i | tree add: i]. tree sum] value";
    assert_eq!(Console::start(&["console"]).value(grow), "19999900000");
}
