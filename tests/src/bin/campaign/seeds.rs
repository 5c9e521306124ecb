//! `campaign simulate` and `campaign replay`

use std::collections::BTreeMap;
use std::num::NonZero;
use std::sync::mpsc;
use std::thread;

use dself_tests::simulation::{Sabotage, simulate};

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
    /// Break a guarantee on purpose
    #[arg(long)]
    sabotage: Option<Sabotage>,
    /// Run each seed twice, and require the same history
    #[arg(long)]
    twice: bool,
}

impl Simulate {
    pub fn run(self) -> Outcome {
        let jobs = self.jobs.map_or_else(thread::available_parallelism, Ok)?.get();
        let (sender, runs) = mpsc::channel();
        for job in 0..jobs {
            let sender = sender.clone();
            thread::spawn(move || {
                for seed in (self.from..self.from + self.seeds).skip(job).step_by(jobs) {
                    let run = simulate(seed, self.sabotage);
                    let replays = !self.twice || simulate(seed, self.sabotage).history == run.history;
                    sender.send((seed, run.verdict, replays)).expect("a waiting main thread");
                }
            });
        }
        drop(sender);

        let (mut judged, mut failures) = (BTreeMap::<_, u64>::new(), 0);
        for (seed, verdict, replays) in runs {
            verdict
                .judged
                .iter()
                .for_each(|(guarantee, count)| *judged.entry(*guarantee).or_default() += count);
            match verdict.violations.first() {
                Some((guarantee, evidence)) => println!("seed {seed} breaks {guarantee:?}: {evidence}"),
                None if !replays => println!("seed {seed} does not replay"),
                None => continue,
            }
            failures += 1;
        }
        judged.iter().for_each(|(guarantee, count)| println!("{count:>9} judged for {guarantee:?}"));
        println!("{} of {} seeds pass", self.seeds - failures, self.seeds);
        if failures == 0 { Ok(()) } else { Err("`campaign replay SEED` shows what happened".into()) }
    }
}

#[derive(clap::Args)]
pub struct Replay {
    /// The seed to run
    seed: u64,
    /// Break a guarantee on purpose
    #[arg(long)]
    sabotage: Option<Sabotage>,
}

impl Replay {
    pub fn run(self) -> Outcome {
        let run = simulate(self.seed, self.sabotage);
        run.history.iter().for_each(|line| println!("{line}"));
        for (guarantee, evidence) in &run.verdict.violations {
            println!("{guarantee:?} is broken: {evidence}");
        }
        if run.verdict.violations.is_empty() { Ok(()) } else { Err("the seed fails".into()) }
    }
}
