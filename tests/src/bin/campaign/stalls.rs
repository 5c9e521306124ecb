//! `campaign stalls`: the largest operations that the default limits let through.

use std::time::{Duration, Instant};

use dself_client::{Client, ErrorKind, Printed};
use dself_tests::Node;
use tokio::time::sleep;

use crate::Outcome;

const LEASE: Duration = Duration::from_secs(10);
const HUGE: &str = "(3 power: 1300000)";
const TEXT: &str = "('' copySize: 134000000 FillingWith: 'x')";
const CHAIN: &str = "[| head. link = (| next |) | 1990000 do: [head: link _Clone next: head]. head] value";

fn operations() -> Vec<(&'static str, String)> {
    vec![
        ("a power over the limit", "10 power: 1000000000000".into()),
        ("dividing integers of 2 million bits", format!("({HUGE} / (7 power: 370000)) > 0")),
        ("printing and parsing one", format!("{HUGE} printString asInteger > 0")),
        (
            "sorting 2 million numbers",
            "((vector copySize: 2000000) mapBy: [| :e. :i | (i * 7919) % 100003]) copySort size".into(),
        ),
        ("filling a vector of 1.6 GB", "(vector copySize: 200000000 FillingWith: 1) size".into()),
        ("capitalising 134 million characters", format!("({TEXT}, 'é') _Uppercase size")),
        ("joining them to a wide string", format!("({TEXT}, '€') size")),
        ("printing a chain of 2 million objects", CHAIN.into()),
        ("copying it deeply", format!("({CHAIN} _DeepCopyTo: lobby) _IsRemote")),
        (
            "compiling 15 MB of source",
            "_Evaluate: '[', ((vector copySize: 3000000 FillingWith: 'nil. ') _JoinAll), ']'".into(),
        ),
    ]
}

pub async fn run() -> Outcome {
    let mut worst = Duration::ZERO;
    for (name, source) in operations() {
        let node = Node::start("alpha", &[]);
        let worker = Client::connect(node.url()).await?.lobby();
        let other = Client::connect(node.url()).await?.lobby();
        let (start, mut longest) = (Instant::now(), Duration::ZERO);
        let work = tokio::spawn(worker.evaluate::<Printed>(&source).into_future());
        while !work.is_finished() {
            let asked = Instant::now();
            other.evaluate::<i64>("3 + 4").await.map_err(|error| format!("{name}: {error}"))?;
            longest = longest.max(asked.elapsed());
            sleep(Duration::from_millis(5)).await;
        }
        let ending = match work.await? {
            Ok(_) => "done".to_owned(),
            Err(error) if matches!(error.kind(), ErrorKind::Limit | ErrorKind::OutOfMemory) => {
                error.to_string()
            }
            Err(error) => return Err(error.into()),
        };
        println!("{name}: others waited at most {longest:.2?} of {:.2?}; {ending}", start.elapsed());
        worst = worst.max(longest);
    }
    if worst < LEASE { Ok(()) } else { Err("a node was held past its lease".into()) }
}
