//! What goes wrong with the processes and their database.

use dself_node::internals::model::emptied;
use fastrand::Rng;
use futures_util::future::join3;
use tokio::time::{Instant, sleep};

use super::site::Site;
use super::{Episode, Fault, LEASE, TERM};
use crate::simulation::{Sabotage, pick, up_to};

pub async fn inflict(site: &Site, random: &mut Rng) {
    use Fault::*;
    let mut faults = [Kill, Freeze, CutOff, Handover, LostReplies, Outage, LongSleep];
    random.shuffle(&mut faults);
    for fault in faults.into_iter().take(3).chain([Several]) {
        sleep(up_to(random, TERM)).await;
        let began = Instant::now();
        site.story.note(format!("* {fault:?}"));
        if fault == Several {
            site.weather().loss = random.f64() / 5.0;
            let later = async |fault, mut random: Rng| {
                sleep(up_to(&mut random, TERM)).await;
                cause(site, fault, &mut random).await;
            };
            let (first, second) = (pick(random, &[Freeze, CutOff]), pick(random, &[Outage, Freeze]));
            let stop = async {
                sleep(up_to(random, 2 * TERM)).await;
                let process = site.active();
                if random.bool() {
                    site.kill(process, random.bool()).await
                } else {
                    site.terminate(process).await
                }
                process
            };
            let (.., stopped) = join3(later(first, site.random()), later(second, site.random()), stop).await;
            // A process that cannot reach its database as it starts gives up.
            site.weather().loss = 0.0;
            site.boot(stopped);
        } else {
            cause(site, fault, random).await;
        }
        let aftermath = site.recover().await;
        let is_stuck = aftermath.is_some();
        // A caller whose link has fallen silent waits for a lease, which must not count against the next fault.
        sleep(if matches!(fault, Kill | Several) { LEASE } else { TERM / 2 }).await;
        site.story.episodes.borrow_mut().push(Episode { fault, began, ended: Instant::now(), aftermath });
        if is_stuck {
            return;
        }
    }
}

async fn cause(site: &Site, fault: Fault, random: &mut Rng) {
    let (active, time) = (site.active(), TERM / 2 + up_to(random, 3 * TERM));
    let cut_off = async |hosts: Vec<&'static str>| {
        site.weather().cut_off.extend(&hosts);
        sleep(time).await;
        site.weather().cut_off.retain(|host| !hosts.contains(host));
    };
    site.story.note(format!("* {} is active; {fault:?} for up to {time:.3?}", active.host));
    match fault {
        Fault::Kill => {
            site.kill(active, random.u8(..3) > 0).await;
            sleep(time).await;
            site.boot(active);
        }
        Fault::Freeze => {
            active.freeze(time);
            sleep(time).await;
        }
        Fault::CutOff => cut_off(vec![active.host]).await,
        Fault::Outage => cut_off(site.processes.iter().map(|process| process.host).collect()).await,
        Fault::Handover => {
            for process in &site.processes {
                site.terminate(process).await;
                site.boot(process);
                site.recover().await;
            }
        }
        Fault::LostReplies => {
            site.weather().loses_replies = true;
            sleep(time).await;
            site.weather().loses_replies = false;
        }
        // Checkpoints pass a standby by, and it is then the one to take over.
        Fault::LongSleep => {
            site.processes
                .iter()
                .filter(|other| other.host != active.host)
                .for_each(|it| it.freeze(3 * TERM));
            sleep(3 * TERM).await;
            site.kill(active, true).await;
            site.boot(active);
        }
        Fault::Several | Fault::Rewind => unreachable!("it is made of others"),
    }
}

/// The database loses its last seconds, as a replica that is not synchronous would.
pub async fn rewind(site: &Site) {
    let mut earlier = site.database.tables().clone();
    sleep(2 * TERM).await;
    let later = site.database.tables().clone();
    let (Some(old), Some(new)) = (&mut earlier.state, later.state) else { return };
    if old.last == new.last {
        return;
    }
    if site.weather().sabotage == Some(Sabotage::Forgery)
        && let Some(commit) =
            earlier.log.values().chain(later.log.values()).last().map(|commit| emptied(commit))
    {
        earlier.log.extend((old.last.number + 1..=new.last.number).map(|number| (number, commit.clone())));
        (old.last, old.lease) = (new.last, new.lease);
    }
    site.story.note("* Rewind".into());
    *site.database.tables() = earlier;

    // Until its next renewal the active process answers reads, and truly.
    sleep(TERM).await;
    let began = Instant::now();
    sleep(2 * TERM).await;
    let mut aftermath = None;
    for process in &site.processes {
        let cause = process.status().await.map(|status| status.unreadiness).unwrap_or_default();
        aftermath = aftermath
            .or((!cause.contains("gone back in time")).then(|| format!("{} says {cause:?}", process.host)));
    }
    site.story.episodes.borrow_mut().push(Episode {
        fault: Fault::Rewind,
        began,
        ended: Instant::now(),
        aftermath,
    });
}
