//! Cells, and the models that are built from them, with their parts on different nodes.

use std::fs;

use dself_tests::{Finished, Network, Node, dself, files, finish, run_scenario};

use crate::conformance::assert_all_match;

/// Plays a transcript on alpha and beta, where beta's lobby has a slot `alpha`.
#[track_caller]
fn on_two_nodes(transcript: &str) {
    let mut network = Network::default();
    network.play("! nodes alpha beta\nbeta> lobby _AddSlot: 'alpha' ConnectedTo: '$alpha'");
    network.play(transcript);
}

#[test]
fn the_examples_print_what_they_should() {
    assert_all_match("examples/models", &["run"]);
}

/// The program's classes and objects are then on one node, and all that they inherit is on another.
#[test]
fn the_examples_give_the_same_with_the_models_on_another_node() {
    let node = Node::start("alpha", &[]);
    let folder = tempfile::tempdir().unwrap();
    let prelude = folder.path().join("prelude.self");
    let source = format!(
        "_AddSlot: 'alpha' ConnectedTo: '{}'\nglobals _AddSlots: (| models = alpha models |)",
        node.url()
    );
    fs::write(&prelude, source).unwrap();
    let unplaced = |text: &str| text.replace("(r) on alpha", "").replace("(r)", "");
    for example in files("examples/models", "self") {
        let mut command = dself(&["run"]);
        command.args([&prelude, &example]);
        let Finished { stdout, stderr, .. } = finish(command, "");
        let expected = fs::read_to_string(example.with_extension("out")).unwrap();
        assert_eq!((unplaced(&stdout), stderr), (expected, String::new()), "{example:?}");
    }
}

#[test]
fn cells_are_injected_into_a_remote_object() {
    on_two_nodes(
        "
alpha> dog <- (| parent* = traits clonable. name <- 'Rex'. speak = (name, ' on ', thisNode name) |)
beta> pup <- (| parent* = alpha dog. name = 'Bit' |)
beta> pup speak
-> 'Bit on beta'
beta> loud <- cells function: 'speak' Do: [| :m | thisNode name, ' hears ', m proceed]
beta> (cells of: alpha dog) insert: loud
alpha> dog speak
-> 'beta hears Rex on alpha'
beta> pup speak
-> 'beta hears Bit on beta'
beta> ((cells of: alpha dog) before: [| :cell | cell name = 'name']) insert: (cells slot: 'age' Value: 3)
beta> (pup age: 4) age + alpha dog age
-> 8
beta> (cells of: alpha dog) remove: loud
beta> pup speak
-> 'Bit on beta'
beta> (cells of: alpha dog) remove: loud
error user
# An object's own method is a function cell too, and its sends to self go to the new receiver.
beta> cat <- (| parent* = traits clonable. name = 'Tom' |)
beta> (cells of: cat) insert: ((cells of: alpha dog) before: [| :cell | cell name = 'speak']) next
beta> cat speak
-> 'Tom on beta'
",
    );
}

#[test]
fn branches_delegates_and_lookups_lead_to_other_nodes() {
    on_two_nodes(
        "
alpha> tricks <- (| shared <- 1. where = (thisNode name) |)
alpha> spare <- (| colour = 'red' |)
beta> dog <- (| parent* = traits clonable |)
beta> (cells of: dog) insert: alpha tricks
beta> (cells of: dog) append: (cells delegate: [alpha spare])
beta> (dog shared: 2) where, ' ', dog colour
-> 'beta red'
alpha> tricks shared
-> 2
alpha> (cells of: tricks) insert: (cells function: 'where' Do: [| :m | m order printString, ' ', m proceed])
alpha> spare: (| colour = 'blue' |)
beta> dog where, ' ', dog colour
-> '1 beta blue'
alpha> (cells of: tricks) append: (cells lookup: [| :m | m selector = 'sum:And:' ifTrue: [[| :m | m arguments sum]]])
beta> dog sum: 3 And: 4
-> 7
beta> (cells find: (message copy receiver: dog Selector: 'shared') In: alpha tricks) value: (message copy receiver: dog)
-> 2
beta> dog missing
error notUnderstood
! kill alpha
! sleep 2
beta> dog where
error unreachable
",
    );
}

#[test]
fn an_alias_travels_with_its_note() {
    on_two_nodes(
        "
alpha> dog <- (| parent* = traits clonable. name = 'Rex' |)
alpha> kept <- nil
beta> alpha kept: (cells alias: alpha dog Note: 'from beta')
alpha> (kept == dog) && [kept name = 'Rex'] && [(cells noteOf: kept) = 'from beta']
-> true
beta> (alpha kept == alpha dog) && [(cells noteOf: alpha kept) = 'from beta']
-> true
",
    );
}

#[test]
fn pictures_mark_what_is_remote() {
    on_two_nodes(
        "
alpha> tricks <- (| sit = (1) |)
beta> dog <- cells head
beta> (cells of: dog) append: alpha tricks
beta> (cells of: dog) append: (alpha _Evaluate: 'cells lookup: [nil]')
beta> (cells describe: dog) lines joinUsing: '|'
-> 'dog|  branch into tricks(r) on alpha|    function sit|  lookup(r) on alpha'
beta> cells dot: dog
~ bgcolor=\"#ffe2b8\">tricks(r) on alpha<
~ o0:c0:e -> o1:head;
",
    );
}

#[test]
fn a_celltalk_class_has_its_superclass_and_its_trait_elsewhere() {
    on_two_nodes(
        "
alpha> shape <- models celltalk object subclass: 'Shape' Variables: 'size' Methods: (| where = (thisNode name) |)
alpha> named <- models celltalk trait named: 'TNamed' Methods: (| label = (class name, ' on ', where) |)
beta> square <- alpha shape subclass: 'Square' Variables: 'colour' Methods: (| where = (resend.where, '!') |)
beta> alpha named installOn: square
beta> s <- square new size: 3
beta> s label
-> 'Square on beta!'
alpha> shape addMethods: (| area = (size * size) |)
alpha> shape class addMethods: (| unit = (new size: 1) |)
beta> s area + square unit area
-> 10
beta> s fly
error notUnderstood
~ a Square does not understand fly
",
    );
}

#[test]
fn a_flow_of_aliases_crosses_nodes() {
    on_two_nodes(
        "
alpha> box <- models aliases traced subclass: 'Box' Variables: 'item' Methods: ()
alpha> far <- box new item: 4
beta> near <- (models aliases traced subclass: 'Tray' Variables: 'item' Methods: ()) new
beta> near item: alpha far item
beta> ((models aliases ofVariable: 'item' In: near) flow copyMappedBy: [| :step | step kind, ' ', step _NodeName]) joinUsing: ', '
-> 'initialization alpha, parameter alpha, write alpha, read alpha, return alpha, parameter beta, write beta'
",
    );
}

#[test]
fn a_pepsi_object_has_parts_on_two_nodes() {
    on_two_nodes(
        "
alpha> counter <- models pepsi object family: 'Counter' State: 'count' Methods: (|
    count: n = (state.count: n). count = (state.count). step = (state.count: state.count + stride). stride = (1) |)
alpha> far <- counter new count: 0
beta> hasty <- models pepsi prototype family: 'Hasty' State: 'count' Methods: (| stride = (10) |)
beta> (hasty withDelegate: alpha far) step step count
-> 20
alpha> far step count
-> 21
",
    );
}

#[test]
fn a_frame_has_its_proto_and_its_parent_elsewhere() {
    on_two_nodes(
        "
alpha> template <- models prototalk newtonScript new: (| colour <- 'grey'. show = (title, ' ', colour, ' ', thisNode name) |)
alpha> window <- (models prototalk newtonScript new: (| title <- 'untitled' |)) extend: ()
beta> button <- (alpha template extend: ()) parent: alpha window
beta> ((button colour: 'red') title: 'main') show
-> 'main red beta'
alpha> template colour, ' ', window title, ' ', window proto title
-> 'grey main untitled'
",
    );
}

#[test]
fn models_and_their_objects_survive_a_restart() {
    run_scenario(
        "
! nodes durable alpha
alpha> pointClass <- models aliases traced subclass: 'Point' Variables: 'x' Methods: (| twice = (x * 2) |)
alpha> p <- pointClass new x: 21
! kill alpha
! start alpha
alpha> (p isKindOf: models celltalk object) && [p twice = 42]
-> true
alpha> (models aliases ofVariable: 'x' In: p) replaced kind
-> 'initialization'
",
    );
}
