//! Locks across nodes: order, re-entry, the ends of a hold, tokens and deadlocks.

use std::time::Duration;

use dself_proto::v1::control;
use tokio::time::{Instant, sleep};

use super::rig::{LEASE, Rig, simulate, soon, url};
use super::terminal::Terminal;

const DOC: &str = "doc <- (| parent* = traits clonable. text <- '' |)";
const MOMENT: Duration = Duration::from_millis(10);

/// Every lobby has `doc`, which lives on `gamma`.
async fn shared_doc(rig: &mut Rig) -> [Terminal; 3] {
    let [mut alpha, mut beta, mut gamma] = rig.cluster(["alpha", "beta", "gamma"]).await;
    gamma.run(DOC).await;
    alpha.run("doc <- gamma doc").await;
    beta.run("doc <- gamma doc. _AddSlots: (| take = (doc _Lock: lobby) |)").await;
    [alpha, beta, gamma]
}

async fn is_locked(rig: &Rig) -> bool {
    sleep(MOMENT).await;
    rig.status("gamma").await.lock_count > 0
}

#[test]
fn waiters_are_served_in_order_with_rising_tokens() {
    simulate(async |rig| {
        let [mut alpha, ..] = shared_doc(rig).await;
        let mut tokens = vec![alpha.value("doc _Lock: lobby").await];
        let mut waiters = Vec::new();
        for (index, node) in ["beta", "gamma", "alpha", "gamma", "beta"].into_iter().enumerate() {
            let mut console = rig.console(node).await;
            let source =
                format!("[| t | t: (doc _Lock: 0). doc text: doc text, '{index}'. doc _Unlock: t. t] value");
            waiters.push((console.begin(&source), console));
            sleep(MOMENT).await;
        }
        sleep(LEASE * 3).await;
        assert_eq!(rig.status("gamma").await.locks[0].waiters.len(), 5);
        alpha.run("doc _Unlock: lobby").await;
        for (question, mut console) in waiters {
            tokens.push(console.result(question).await);
            assert_eq!(console.notices, ["a lock on gamma, held by a chain from alpha"]);
        }
        alpha.is("doc text", "'01234'").await;
        assert!(tokens.iter().map(|token| token.parse::<u64>().unwrap()).is_sorted_by(|a, b| a < b));
    });
}

#[test]
fn only_the_same_owner_in_the_same_chain_enters_again() {
    simulate(async |rig| {
        let [mut alpha, mut beta, _] = shared_doc(rig).await;
        let token = alpha.value("doc _Lock: beta").await;
        alpha.is("beta take", &token).await;
        alpha.fails("doc _Lock: 'another'", "deadlock").await;
        beta.fails("doc _Lock: lobby Timeout: 500", "timeout").await;
        beta.fails("doc _Unlock: 'another'", "notLockOwner").await;

        beta.run(&format!("doc _Unlock: {token}")).await;
        assert!(is_locked(rig).await);
        beta.run("doc _Unlock: lobby").await;
        assert!(!is_locked(rig).await);
        alpha.run("doc text: 'an unlock by another chain is no lapse'").await;
        alpha.fails("doc _Unlock: beta", "notLockOwner").await;
    });
}

#[test]
fn a_hold_ends_with_the_evaluation_that_took_it_unless_that_succeeds() {
    simulate(async |rig| {
        let [mut alpha, ..] = shared_doc(rig).await;
        for take in ["doc _Lock: lobby", "beta take"] {
            alpha.fails(&format!("{take}. error: 'no'"), "user").await;
            assert!(!is_locked(rig).await);
            alpha.run(&format!("[[{take}. process this sleep: 9999] timeout: 50] onError: [nil]")).await;
            assert!(!is_locked(rig).await);
            alpha.fails(&format!("[{take}. error: 'no'] fork value"), "user").await;
            assert!(!is_locked(rig).await);

            let question = alpha.begin(&format!("{take}. process this sleep: 9999"));
            assert!(is_locked(rig).await);
            alpha.cancel(question);
            alpha.outcome(question).await;
            assert!(!is_locked(rig).await);

            let mut other = rig.console("alpha").await;
            other.run(take).await;
            other.fails(&format!("{take}. error: 'only the second entry ends'"), "user").await;
            sleep(LEASE * 3).await;
            other.run("doc text: 'still held'").await;
            assert!(is_locked(rig).await);
            other.link.leave(LEASE).await;
            assert!(!is_locked(rig).await);
        }
    });
}

#[test]
fn with_lock_releases_however_its_block_ends() {
    simulate(async |rig| {
        let [mut alpha, ..] = shared_doc(rig).await;
        alpha.run("_AddSlots: (| early = (doc withLock: [^ 1]. 2) |)").await;
        for source in
            ["early", "[doc withLock: [error: 'no']] onError: [1]", "doc withLock: [doc withLock: [1]]"]
        {
            alpha.is(source, "1").await;
            assert!(!is_locked(rig).await, "{source}");
        }
    });
}

#[test]
fn a_holder_that_was_cut_off_cannot_write_after_its_successor() {
    simulate(async |rig| {
        let [mut alpha, mut beta, _] = shared_doc(rig).await;
        alpha.run("doc _Lock: lobby").await;
        rig.stall("alpha");
        let began = Instant::now();
        beta.run("doc withLock: [doc text: 'successor']").await;
        assert!((LEASE / 2..=LEASE).contains(&began.elapsed()), "{:?}", began.elapsed());
        rig.heal("alpha");
        sleep(LEASE).await;
        alpha.fails("beta _Evaluate: 'doc text: \\'by way of beta\\''", "lockLost").await;
        alpha.is("doc withLock: [doc text]", "'successor'").await;
    });
}

#[test]
fn a_silent_client_loses_its_hold_and_is_told_when_it_returns() {
    simulate(async |rig| {
        let [_alpha, mut beta, _] = shared_doc(rig).await;
        let mut client = Terminal::greet(rig.dial("alpha").await).await;
        client.run("doc _Lock: lobby").await;
        rig.cut("client").await;
        sleep(LEASE / 2).await;
        client.resume(rig.dial("alpha").await).await;
        client.run("doc text: 'a short break loses nothing'").await;

        rig.stall("client");
        beta.run("doc withLock: [doc text: 'successor']").await;
        rig.heal("client");
        client.resume(rig.dial("alpha").await).await;
        client.fails("doc text: 'too late'", "lockLost").await;
        beta.is("doc text", "'successor'").await;
    });
}

#[test]
fn a_chain_whose_hold_has_ended_cannot_release_its_successor_by_owner() {
    for ending in ["failure", "silence", "operator", "another chain", "its own unlock"] {
        simulate(async move |rig| {
            let [mut alpha, mut beta, mut gamma] = shared_doc(rig).await;
            let token = if ending == "failure" {
                alpha.fails("doc _Lock: 'job'. error: 'no'", "user").await;
                0
            } else {
                alpha.value("doc _Lock: 'job'").await.parse().unwrap()
            };
            match ending {
                "silence" => rig.stall("alpha"),
                "operator" => _ = gamma.control(control::Kind::BreakLock(token)).await,
                "another chain" => gamma.run("doc _Unlock: 'job'").await,
                "its own unlock" => alpha.run("doc _Unlock: 'job'").await,
                _ => {}
            }
            beta.run("doc _Lock: 'job'").await;
            rig.heal("alpha");
            sleep(LEASE).await;
            for _ in 0..3 {
                alpha.fails("doc _Unlock: 'job'", "lockLost").await;
            }
            assert!(is_locked(rig).await, "{ending}");
            rig.console("alpha").await.run("doc _Unlock: 'job'").await;
            assert!(!is_locked(rig).await, "{ending}");
        });
    }
}

#[test]
fn a_lock_never_goes_to_a_waiter_that_has_expired() {
    simulate(async |rig| {
        let [mut alpha, mut beta, mut gamma] = shared_doc(rig).await;
        gamma.run("doc _Lock: lobby").await;
        alpha.begin("doc _Lock: lobby");
        sleep(MOMENT).await;
        let question = beta.begin("doc withLock: ['served']");
        rig.stall("alpha");
        sleep(LEASE + MOMENT).await;
        let began = Instant::now();
        gamma.run("doc _Unlock: lobby").await;
        assert_eq!(beta.result(question).await, "'served'");
        assert_eq!(began.elapsed(), Duration::ZERO);
    });
}

#[test]
fn a_hold_whose_grant_or_unlock_was_lost_does_not_last() {
    simulate(async |rig| {
        let [mut alpha, mut beta, _] = shared_doc(rig).await;
        beta.run("_AddSlots: (| takeSlowly = (take. process this sleep: 9999999) |)").await;
        let question = alpha.begin("[beta takeSlowly] onError: [| :e | e kind]");
        assert!(is_locked(rig).await);
        rig.crash("beta").await;
        assert_eq!(alpha.result(question).await, "'outcomeUnknown'");
        soon("the hold is found to be lost", async || !is_locked(rig).await).await;

        let question = alpha.begin("[doc withLock: [process this sleep: 1000]] onError: [| :e | e kind]");
        assert!(is_locked(rig).await);
        rig.stall("alpha");
        sleep(Duration::from_secs(2)).await;
        rig.cut("alpha").await;
        rig.heal("alpha");
        assert_eq!(alpha.result(question).await, "'outcomeUnknown'");
        soon("the hold ends though its home is alive", async || !is_locked(rig).await).await;
    });
}

#[test]
fn a_lock_node_dials_the_home_of_a_chain_that_came_by_way_of_another() {
    simulate(async |rig| {
        rig.start("gamma", |node| node.load("doc", DOC)).await;
        let take = "_AddSlots: (| take = (gamma doc _Lock: lobby) |)";
        rig.start("beta", |node| node.connect("gamma", url("gamma")).load("take", take)).await;
        let mut laptop = rig.embed("laptop", |node| node.connect("beta", url("beta"))).await;
        laptop.run("beta take").await;
        sleep(LEASE * 3).await;
        assert!(is_locked(rig).await);
        rig.crash("laptop").await;
        sleep(LEASE + Duration::from_secs(1)).await;
        assert!(!is_locked(rig).await);
    });
}

#[test]
fn a_broken_lock_passes_on_only_when_its_holder_has_unwound() {
    simulate(async |rig| {
        let [mut alpha, _, mut gamma] = shared_doc(rig).await;
        let holding = gamma.begin("doc withLock: [[process this sleep: 99999] onReturn: [process this sleep: 100. doc text: 'undone']]");
        sleep(MOMENT).await;
        let waiting = alpha.begin("doc withLock: [doc text]");
        let token = rig.status("gamma").await.locks[0].token;
        rig.console("gamma").await.control(control::Kind::BreakLock(token)).await;
        assert_eq!(
            [gamma.result(holding).await, alpha.result(waiting).await],
            ["error lockLost", "'undone'"]
        );
    });
}

#[test]
fn tokens_rise_across_a_restart() {
    simulate(async |rig| {
        let mut tokens = Vec::new();
        for _ in 0..2 {
            let mut alpha = rig.start("alpha", |node| node).await;
            alpha.run("1000 do: [_Unlock: (_Lock: 0)]").await;
            tokens.push(alpha.value("_Lock: 0").await.parse::<u64>().unwrap());
            rig.crash("alpha").await;
        }
        assert!(tokens[0] < tokens[1]);
    });
}

#[test]
fn exactly_one_waiter_of_a_cycle_gives_way() {
    for names in [["alpha", "alpha", "alpha"], ["alpha", "beta", "beta"], ["alpha", "beta", "gamma"]] {
        simulate(async move |rig| {
            let [mut alpha, mut beta, mut gamma] = rig.cluster(["alpha", "beta", "gamma"]).await;
            for console in [&mut alpha, &mut beta, &mut gamma] {
                console.run("_AddSlots: (| lock: o = (o _Lock: 0) |)").await;
            }
            alpha.run("alpha <- lobby. forks <- vector copySize: 3").await;
            for (index, name) in names.iter().enumerate() {
                alpha
                    .run(&format!("forks at: {index} Put: ((| parent* = traits clonable |) _CopyTo: {name})"))
                    .await;
            }
            beta.run("forks <- alpha forks. beta <- lobby").await;
            gamma.run("forks <- alpha forks").await;

            let mut diners = Vec::new();
            for (index, name) in names.into_iter().enumerate() {
                let mut console = rig.console(name).await;
                let (left, right) =
                    (format!("(forks at: {index})"), format!("(forks at: {})", (index + 1) % 3));
                let source = format!(
                    "{left} withLock: [process this sleep: 100. beta lock: {right}. {right} _Unlock: 0. 'fed']"
                );
                diners.push((console.begin(&source), console));
            }
            let began = Instant::now();
            let mut results = Vec::new();
            for (question, console) in &mut diners {
                results.push(console.result(*question).await);
            }
            results.sort();
            assert_eq!(results, ["'fed'", "'fed'", "error deadlock"]);
            assert!(began.elapsed() < Duration::from_secs(1));
        });
    }
}

#[test]
fn locks_taken_in_one_order_never_give_a_deadlock_or_lose_an_update() {
    simulate(async |rig| {
        let mut consoles = shared_doc(rig).await;
        consoles[0].run("alpha <- lobby. outer <- (| parent* = traits clonable |). doc text: 0").await;
        rig.slow_down(Duration::from_millis(3));
        let work = "[| outer. jobs | outer: alpha outer. jobs: list copyRemoveAll. \
            5 do: [jobs add: [10 do: [outer withLock: [doc withLock: [doc text: doc text + 1]]]] fork]. \
            jobs do: [| :job | job value]. 'done'] value";
        let questions = consoles.each_mut().map(|console| console.begin(work));
        for (console, question) in consoles.iter_mut().zip(questions) {
            assert_eq!(console.result(question).await, "'done'");
        }
        consoles[0].is("doc text", "150").await;
    });
}
