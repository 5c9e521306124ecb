//! A workflow can wait inside any method of the library that runs a block, and its frames then outlast the release. So the
//! fixture of format 3 must have one waiting in each.

use std::collections::BTreeSet;
use std::fs;

use dself_tests::{Folder, files, repository};
use dself_vm::syntax::ast::{Body, Contents, Expression, Receiver, Send};
use dself_vm::syntax::next_statement;

use super::start;

/// The methods that take a block, but whose frames are never stored while it runs.
const UNABLE_TO_WAIT: &[&str] = &[
    // Nothing is committed until the block has ended.
    "atomic.self atomically",
    "atomic.self asQuery",
    // These run in the process that serves a request, which is no workflow.
    "routes.self run:Once:In:For:",
    "steps.self for:Step:Once:Mark:Do:",
];

/// They run no block of a program, but have private methods that are named like the setters in other files.
const FILES_LEFT_OUT: [&str; 2] = ["families.self", "releases.self"];

/// A selector, and which operand of its sends: 0 for the receiver, and then the arguments.
type Operand = (String, usize);

struct Method {
    /// Its file and its selector.
    name: String,
    selector: String,
    /// Programs can call it, or the VM does with their blocks.
    is_public: bool,
    /// Each operand of its own that it passes on, and as what.
    passes: Vec<(usize, Operand)>,
}

/// Each send in some code, with those in its blocks.
fn for_each_send<'a>(body: &'a Body, visit: &mut impl FnMut(&'a Send)) {
    let mut pending = Vec::from_iter(&body.statements);
    while let Some(expression) = pending.pop() {
        match expression {
            Expression::Block(block) => pending.extend(&block.statements),
            Expression::Send(send) => {
                visit(send);
                pending.extend(&send.arguments);
                if let Receiver::Explicit(receiver) = &send.receiver {
                    pending.push(receiver);
                }
            }
            _ => {}
        }
    }
}

fn passes_of(method: &Body, is_of_blocks: bool) -> Vec<(usize, Operand)> {
    let own_operand = |expression: &Expression| match expression {
        Expression::Receiver if is_of_blocks => Some(0),
        Expression::Send(send) if matches!(send.receiver, Receiver::Implicit) => {
            method.arguments.iter().position(|name| *name == send.selector).map(|index| index + 1)
        }
        _ => None,
    };
    let mut passes = Vec::new();
    for_each_send(method, &mut |send| {
        let receiver = match &send.receiver {
            Receiver::Explicit(receiver) => own_operand(receiver),
            _ => own_operand(&Expression::Receiver),
        };
        let operands = [receiver].into_iter().chain(send.arguments.iter().map(own_operand)).enumerate();
        passes.extend(operands.filter_map(|(index, own)| Some((own?, (send.selector.to_string(), index)))));
    });
    passes
}

/// Adds the methods of the object literals in a statement or an initialiser.
fn add_methods(methods: &mut Vec<Method>, file: &str, body: &Body, is_of_blocks: bool, is_public: bool) {
    let mut operands = Vec::from_iter(&body.statements);
    for_each_send(body, &mut |send| operands.extend(&send.arguments));
    for operand in operands {
        let Expression::Object(literal) = operand else { continue };
        for slot in &literal.slots {
            let is_public = is_public && !slot.annotation.as_ref().is_some_and(|it| it.contains("private"));
            match &slot.contents {
                Contents::Method(method) => methods.push(Method {
                    name: format!("{file} {}", slot.name),
                    selector: slot.name.to_string(),
                    is_public: is_public || file == "loops.self",
                    passes: passes_of(method, is_of_blocks),
                }),
                Contents::Constant(initialiser) => add_methods(methods, file, initialiser, false, is_public),
                Contents::Assignable(_) => {}
            }
        }
    }
}

fn library_methods() -> Vec<Method> {
    let mut methods = Vec::new();
    for path in files("vm/world", "self").into_iter().filter(|path| path.parent().unwrap().ends_with("world"))
    {
        let (file, text) = (path.file_name().unwrap().to_str().unwrap(), fs::read_to_string(&path).unwrap());
        if FILES_LEFT_OUT.contains(&file) {
            continue;
        }
        let mut offset = 0;
        while let Some(statement) = next_statement(&text, &mut offset, usize::MAX).unwrap() {
            let is_of_blocks = text[statement.body.span.start as usize..].starts_with("traits block ");
            add_methods(&mut methods, file, &statement.body, is_of_blocks, true);
        }
    }
    methods
}

fn is_block(operand @ (selector, index): &Operand, known: &BTreeSet<Operand>) -> bool {
    *index == 0 && matches!(selector.split(':').next(), Some("value" | "_OnUnwind"))
        || known.contains(operand)
}

/// The operands to which some method sends `value` or the like, or that it passes to one which does.
fn block_operands(methods: &[Method]) -> BTreeSet<Operand> {
    let mut blocks = BTreeSet::new();
    loop {
        let known = blocks.len();
        for Method { selector, passes, .. } in methods {
            for (own, operand) in passes {
                if is_block(operand, &blocks) {
                    blocks.insert((selector.clone(), *own));
                }
            }
        }
        if blocks.len() == known {
            return blocks;
        }
    }
}

/// The public methods that run a block of their caller's, and the private ones that they pass it to.
fn methods_that_take_a_block() -> BTreeSet<String> {
    let methods = library_methods();
    let (blocks, mut found) = (block_operands(&methods), BTreeSet::new());
    let mut pending = Vec::from_iter(methods.iter().filter(|method| method.is_public));
    while let Some(Method { name, passes, .. }) = pending.pop() {
        let of_blocks = Vec::from_iter(passes.iter().filter(|(_, operand)| is_block(operand, &blocks)));
        if !of_blocks.is_empty() && found.insert(name.clone()) {
            let is_passed_one = |it: &&Method| of_blocks.iter().any(|(_, (sent, _))| *sent == it.selector);
            pending.extend(methods.iter().filter(is_passed_one));
        }
    }
    found
}

fn methods_in_the_fixture() -> BTreeSet<String> {
    let folder = Folder::default();
    fs::create_dir(folder.path("alpha")).unwrap();
    folder.file("alpha/world.redb", fs::read(repository().join("tests/fixtures/format_3.redb")).unwrap());
    // Unlike `stack`, the primitive has the kernel's frames too.
    let names = start("alpha", &folder, &[]).console().evaluate(
        "names <- set copy
        waiting do: [| :each | each first _WorkflowFrames do: [| :row | names add: (row at: 3), ' ', (row first ifNil: '')]]
        names do: [| :name | name printLine]. nil",
    );
    names.lines().filter_map(|name| name.strip_prefix("world/")).map(String::from).collect()
}

#[test]
fn the_fixture_has_a_workflow_waiting_in_each_library_method_that_takes_a_block() {
    let (all, stored) = (methods_that_take_a_block(), methods_in_the_fixture());
    let unable = BTreeSet::from_iter(UNABLE_TO_WAIT.iter().map(|name| name.to_string()));
    let missing = Vec::from_iter(all.difference(&stored).filter(|name| !unable.contains(*name)));
    assert!(missing.is_empty(), "tests/fixtures/format_3.self has no workflow that waits in {missing:#?}");
}
