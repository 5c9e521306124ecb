//! `campaign simulate` and `campaign replay`

use std::collections::BTreeMap;
use std::num::NonZero;
use std::sync::mpsc;
use std::thread;

use clap::ValueEnum;
use dself_tests::simulation::{Guarantee, Sabotage, Scenario, simulate};

use crate::Outcome;

#[derive(clap::Args)]
pub struct Simulate {
    /// How many seeds to run
    #[arg(default_value_t = 1000)]
    seeds: u64,
    /// The first of them
    #[arg(long, default_value_t = 0)]
    from: u64,
    /// How many to run at once; by default, one for each core
    #[arg(long)]
    jobs: Option<NonZero<usize>>,
    /// What to simulate
    #[arg(long, default_value = "network")]
    scenario: Scenario,
    /// Break a guarantee on purpose
    #[arg(long)]
    sabotage: Option<Sabotage>,
    /// Run each seed twice, and require the same history
    #[arg(long)]
    twice: bool,
}

/// What many seeds made of one guarantee.
#[derive(Default)]
struct Tally {
    cases: u64,
    covering: u64,
    breaking: u64,
}

impl Simulate {
    pub fn run(self) -> Outcome {
        let jobs = self.jobs.map_or_else(thread::available_parallelism, Ok)?.get();
        let (sender, runs) = mpsc::channel();
        for job in 0..jobs {
            let sender = sender.clone();
            thread::spawn(move || {
                for seed in (self.from..self.from + self.seeds).skip(job).step_by(jobs) {
                    let run = simulate(self.scenario, seed, self.sabotage);
                    let replays =
                        !self.twice || simulate(self.scenario, seed, self.sabotage).history == run.history;
                    sender.send((seed, run.verdict, replays)).expect("a waiting main thread");
                }
            });
        }
        drop(sender);

        let (mut tallies, mut failures) = (BTreeMap::<Guarantee, Tally>::new(), 0);
        for (seed, verdict, replays) in runs {
            for &guarantee in Guarantee::value_variants().iter().filter(|it| it.scenario() == self.scenario) {
                let tally = tallies.entry(guarantee).or_default();
                let cases = verdict.covered.get(&guarantee).copied().unwrap_or(0);
                tally.cases += cases;
                tally.covering += u64::from(cases > 0);
                tally.breaking += u64::from(verdict.is_broken(guarantee));
            }
            match verdict.failures().first() {
                Some(failure) => println!("seed {seed}: {failure}"),
                None if !replays => println!("seed {seed} does not replay"),
                None => continue,
            }
            failures += 1;
        }
        for (guarantee, Tally { cases, covering, breaking }) in tallies {
            println!("{guarantee:?}: {cases} cases in {covering} seeds, broken in {breaking}");
        }
        println!("{} of {} seeds pass", self.seeds - failures, self.seeds);
        if failures == 0 { Ok(()) } else { Err("`campaign replay SEED` shows what happened".into()) }
    }
}

#[derive(clap::Args)]
pub struct Replay {
    /// The seed to run
    seed: u64,
    /// What to simulate
    #[arg(long, default_value = "network")]
    scenario: Scenario,
    /// Break a guarantee on purpose
    #[arg(long)]
    sabotage: Option<Sabotage>,
}

impl Replay {
    pub fn run(self) -> Outcome {
        let run = simulate(self.scenario, self.seed, self.sabotage);
        let failures = run.verdict.failures();
        run.history.iter().chain(&failures).for_each(|line| println!("{line}"));
        if failures.is_empty() { Ok(()) } else { Err("the seed fails".into()) }
    }
}
