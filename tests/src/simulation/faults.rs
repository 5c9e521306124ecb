//! What goes wrong in a run. Each fault mends itself, and several may overlap.

use std::time::Duration;

use fastrand::Rng;
use futures_util::future::{join, join_all};
use tokio::time::sleep;

use super::cluster::{Cluster, Machine};
use super::history::Event;
use super::{LEASE, STORM, pick, up_to};

pub async fn inflict(cluster: &Cluster) {
    let network = (0..cluster.random().usize(2..=8)).map(|_| trouble_network(cluster, cluster.random()));
    let machines = cluster.machines.iter().map(|machine| trouble_machine(cluster, machine, cluster.random()));
    join(join_all(network), join_all(machines)).await;
}

/// Either well within a lease, or about as long as one, or longer.
fn span(random: &mut Rng) -> Duration {
    let longest = pick(random, &[LEASE / 4, LEASE * 3 / 2, LEASE * 2]);
    up_to(random, longest)
}

async fn trouble_network(cluster: &Cluster, mut random: Rng) {
    sleep(up_to(&mut random, STORM)).await;
    let (wires, mut hosts, time) = (&cluster.wires, cluster.hosts(), span(&mut random));
    let note = |fault| cluster.history.note(Event::Fault(fault));
    random.shuffle(&mut hosts);
    let host = hosts[0];
    let (here, there) = match random.u8(..8) {
        0 => {
            note(format!("slow {host} for {time:.3?}"));
            wires.delay(host, up_to(&mut random, LEASE / 2));
            sleep(time).await;
            return wires.delay(host, Duration::ZERO);
        }
        1 | 2 => {
            let told = &hosts[random.usize(..2)..random.usize(2..=hosts.len())];
            note(format!("sever the connections of {host}, telling {told:?}"));
            return wires.sever(host, |end| told.contains(&end));
        }
        3 | 4 => (&hosts[..1], &hosts[1..2]),
        _ => hosts.split_at(random.usize(1..3)),
    };
    let mut ways: Vec<_> = here.iter().flat_map(|from| there.iter().map(move |to| (*from, *to))).collect();
    let is_both_ways = random.u8(..4) > 0;
    if is_both_ways {
        ways.extend(ways.clone().into_iter().map(|(from, to)| (to, from)));
    }
    note(format!("block {here:?} {} {there:?} for {time:.3?}", if is_both_ways { "<->" } else { "->" }));
    ways.iter().for_each(|(from, to)| wires.block(from, to));
    sleep(time).await;
    ways.iter().for_each(|(from, to)| wires.unblock(from, to));
}

async fn trouble_machine(cluster: &Cluster, machine: &Machine, mut random: Rng) {
    let note = |fault: &str| cluster.history.note(Event::Fault(format!("{fault} {}", machine.name)));
    for _ in 0..random.u8(..3) {
        sleep(up_to(&mut random, STORM / 2)).await;
        let time = span(&mut random);
        match (random.u8(..8), &machine.disk) {
            (0, _) => {
                note(&format!("for {time:.3?}, freeze"));
                machine.freeze(time);
                sleep(time).await;
                continue;
            }
            (1, Some(disk)) => {
                note(&format!("for {time:.3?}, fill the disk of"));
                disk.borrow().set_full(true);
                sleep(time).await;
                disk.borrow().set_full(false);
                continue;
            }
            (2 | 3, _) => {
                note("shut down");
                cluster.shut_down(machine).await;
            }
            (kind, _) => {
                let are_peers_told = kind % 2 == 0;
                note(if are_peers_told { "kill" } else { "cut the power of" });
                cluster.crash(machine, are_peers_told).await;
            }
        }
        sleep(time / 2).await;
        note("restart");
        cluster.boot(machine).await;
    }
}
