//! Remote parents, and the caches that make them cheap.

use std::fs;
use std::time::Duration;

use dself_node::Builder;
use dself_node::Limits;
use dself_vm::syntax::next_statement;
use tokio::time::{Instant, sleep};

use super::rig::{LEASE, Rig, simulate, soon, url};
use super::terminal::Terminal;

/// `alpha` and `gamma` each have a warm `heir` of `beta`'s `rules`.
async fn heirs(rig: &mut Rig) -> [Terminal; 3] {
    let [mut alpha, mut beta, mut gamma] = rig.cluster(["alpha", "beta", "gamma"]).await;
    beta.run("rules <- (| parent* = traits clonable. rate = (base * 2). limit = 5. count <- 0 |)").await;
    for console in [&mut alpha, &mut gamma] {
        console.run("heir <- (| parent* = beta rules. base = 1 |)").await;
        console.is("heir rate", "2").await;
    }
    [alpha, beta, gamma]
}

#[test]
fn a_warm_inherited_send_costs_no_message_however_many_leases_pass() {
    simulate(async |rig| {
        let [mut alpha, ..] = heirs(rig).await;
        let sends = "1000 do: [heir rate + heir limit. heir copy. [heir missing] onError: [nil]]";
        alpha.run(sends).await;
        rig.collect_garbage().await;
        let before = [rig.node("alpha").traffic(), rig.node("beta").traffic()];
        sleep(LEASE * 5).await;
        alpha.run(sends).await;
        assert_eq!([rig.node("alpha").traffic(), rig.node("beta").traffic()], before);
    });
}

#[test]
fn an_error_in_an_inherited_method_has_the_column_that_it_has_at_home() {
    simulate(async |rig| {
        let [mut alpha, mut beta, _] = heirs(rig).await;
        beta.run("rules _AddSlots: (| faulty = (3 frobnicate) |)").await;
        let place = |object| format!("[{object} faulty] onError: [| :e | e excerpt copyFrom: 0 UpTo: 9]");
        beta.is(&place("rules"), "'test:1:33'").await;
        alpha.is(&place("heir"), "'test:1:33'").await;
    });
}

#[test]
fn a_change_is_seen_by_every_node_when_it_returns() {
    simulate(async |rig| {
        let [mut alpha, mut beta, mut gamma] = heirs(rig).await;
        rig.slow_down(Duration::from_millis(20));
        alpha.fails("heir bonus", "notUnderstood").await;
        for round in 3..8 {
            let began = Instant::now();
            beta.run(&format!("rules _AddSlots: (| rate = (base * {round}). bonus = {round} |)")).await;
            assert!(began.elapsed() < LEASE / 10);
            let expected = (2 * round).to_string();
            tokio::join!(alpha.is("heir rate + heir bonus", &expected), gamma.is("heir rate * 2", &expected));
        }
        alpha.run("heir count: 9").await;
        gamma.is("heir count", "9").await;
    });
}

#[test]
fn changes_wait_out_the_lease_of_an_heir_that_is_cut_off() {
    simulate(async |rig| {
        let [mut alpha, mut beta, _] = heirs(rig).await;
        rig.stall("alpha");
        let began = Instant::now();
        beta.run("rules _AddSlots: (| unasked = 1 |)").await;
        assert_eq!(began.elapsed(), Duration::ZERO);

        let mut second = rig.console("beta").await;
        let first = beta.begin("rules _AddSlots: (| rate = (3) |). nil");
        sleep(Duration::from_millis(1)).await;
        second.run("rules _AddSlots: (| rate = (4) |)").await;
        assert!((LEASE / 2..=LEASE).contains(&began.elapsed()), "{:?}", began.elapsed());
        alpha.fails("heir rate", "unreachable").await;
        assert_eq!(beta.result(first).await, "nil");
        rig.heal("alpha");
        alpha.is("heir rate", "4").await;
    });
}

#[test]
fn a_change_waits_for_an_heir_that_crashed_but_not_for_one_that_said_goodbye() {
    simulate(async |rig| {
        let [_, mut beta, mut gamma] = heirs(rig).await;
        rig.node("alpha").shutdown().await;
        let began = Instant::now();
        beta.run("rules _AddSlots: (| rate = (3) |)").await;
        assert_eq!(began.elapsed(), Duration::ZERO);

        gamma.is("heir rate", "3").await;
        rig.crash("gamma").await;
        beta.run("rules _AddSlots: (| rate = (4) |)").await;
        assert!(began.elapsed() >= LEASE, "{:?}", began.elapsed());
    });
}

#[test]
fn a_change_made_while_a_link_is_down_is_seen_when_it_is_back() {
    simulate(async |rig| {
        let [mut alpha, mut beta, _] = heirs(rig).await;
        rig.cut("alpha").await;
        beta.run("rules _AddSlots: (| rate = (3) |)").await;
        alpha.is("heir rate", "3").await;
    });
}

/// One asks which lobby its initialisers ran in, and each node has its own. The other would make tens of
/// thousands of round trips.
const KEPT_TO_ONE_NODE: [&str; 2] = ["slots/initialisers.self", "lookup/hot_parent_change.self"];

/// Each top-level statement, and whether it adds slots to the lobby.
fn statements(program: &str) -> Vec<(&str, bool)> {
    let (mut statements, mut start, mut end) = (Vec::new(), 0, 0);
    while next_statement(program, &mut end, Limits::default().nesting).unwrap().is_some() {
        statements.push((&program[start..end], program[start..end].contains("\n_AddSlots:")));
        start = end;
    }
    statements
}

/// Each lobby inherits from the other, and the program's definitions are dealt to the two nodes in turn.
/// So parents, heirs and callers end up on different nodes, both ways round.
async fn run_spread(rig: &mut Rig, program: &str, first: usize) -> String {
    let mut consoles = rig.cluster(["alpha", "beta"]).await;
    consoles[0].run("_AddSlots: (| farLobby* = beta |)").await;
    consoles[1].run("_AddSlots: (| farLobby* = alpha |)").await;
    let (mut turn, mut output) = (first, String::new());
    for (statement, is_definition) in statements(program) {
        let console = &mut consoles[if is_definition { turn % 2 } else { 0 }];
        turn += usize::from(is_definition);
        let question = console.begin(&format!("{statement}\nnil"));
        let outcome = console.outcome(question).await;
        output += &std::mem::take(&mut console.output);
        if let dself_proto::v1::answer::Outcome::Failure(failure) = outcome {
            output += &format!("{statement} gave {failure:#?}");
            break;
        }
    }
    rig.crash("alpha").await;
    rig.crash("beta").await;
    output
}

#[test]
fn conformance_programs_print_the_same_with_their_objects_on_two_nodes() {
    simulate(async |rig| {
        let mut differences = String::new();
        for path in dself_tests::files("tests/conformance", "self") {
            let program = fs::read_to_string(&path).unwrap();
            if KEPT_TO_ONE_NODE.iter().any(|name| path.ends_with(name)) || !program.contains("\n_AddSlots:") {
                continue;
            }
            let expected = fs::read_to_string(path.with_extension("out")).unwrap();
            for first in [1, 0] {
                let output = run_spread(rig, &program, first).await;

                if output != expected {
                    let line = output.lines().zip(expected.lines()).take_while(|(a, b)| a == b).count();
                    let (got, wanted) = (
                        output.lines().skip(line).collect::<Vec<_>>().join("\n"),
                        expected.lines().nth(line),
                    );
                    differences += &format!(
                        "\n{} ({first}), line {}: not {wanted:?} but\n{got}\n",
                        path.display(),
                        line + 1
                    );
                    break;
                }
            }
        }
        assert!(differences.is_empty(), "{differences}");
    });
}

#[test]
fn an_heir_that_keeps_what_it_inherits_goes_on_for_that_long_and_never_guesses() {
    simulate(async |rig| {
        let mut beta = rig.start("beta", |builder| builder).await;
        let keep = |builder: Builder| builder.connect("beta", url("beta")).keep_inherited(6 * LEASE);
        let mut alpha = rig.start("alpha", keep).await;
        beta.value("base <- (| parent* = traits clonable. unused = (total + 1). unread <- 'four' |)").await;
        beta.value("schema <- (| parent* = base. rate <- 2. total = (price * rate) |)").await;
        alpha.value("heir <- (| parent* = beta schema. price <- 10 |). heir total").await;
        beta.value("base _AddSlots: (| late = 'added' |)").await;
        sleep(LEASE / 2).await;
        alpha.value("heir rate: 3. nil").await;

        rig.stall("beta");
        sleep(LEASE).await;
        for (source, value) in [
            ("heir total @ heir unused", "30@31"),
            ("heir unread, heir late", "'fouradded'"),
            ("(heir copy price: 1) total", "3"),
            ("(heir = heir) && [heir printString size > 0]", "true"),
            ("[heir absent] onError: [| :e | e kind]", "'notUnderstood'"),
            ("[heir rate: 4] onError: [| :e | e kind]", "'unreachable'"),
            ("[beta schema] onError: [| :e | e kind]", "'unreachable'"),
        ] {
            assert_eq!(alpha.value(source).await, value, "{source}");
        }
        assert_eq!(rig.status("alpha").await.unreachable_parents, ["beta"]);

        beta.value("schema _AddSlots: (| total = 0 |)").await;
        assert_eq!(alpha.value("heir total").await, "30");
        rig.heal("beta");
        soon("the heir sees the change", async || alpha.value("heir total").await == "0").await;
        assert_eq!(rig.status("alpha").await.unreachable_parents, [""; 0]);

        rig.stall("beta");
        sleep(2 * LEASE).await;
        assert_eq!(alpha.value("heir total").await, "0");
        sleep(5 * LEASE).await;
        assert_eq!(alpha.value("[heir total] onError: [| :e | e kind]").await, "'unreachable'");
    });
}
