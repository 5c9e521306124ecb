//! Finds the active process among the hosts of a node.

use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::time::{Instant, sleep, timeout, timeout_at};

use crate::{BackOff, Dialler, Link, LinkError, Url, Urls};

/// For asking a standby again.
const BACK_OFF: BackOff = BackOff { first: Duration::from_millis(20), longest: Duration::from_millis(160) };

/// How long a search may take.
#[derive(Clone, Copy, Debug)]
pub struct Patience {
    /// For one host to answer.
    pub silence: Duration,
    /// For a takeover, once a standby has answered. With none up, there is none to wait for.
    pub takeover: Duration,
}

impl Link {
    /// Dials every host at once, and any that a standby names. Answers the first link on which a node has
    /// said hello, and where. It has yet to be greeted, so that no loser of the race can take its place.
    pub async fn search(
        dialler: &dyn Dialler,
        urls: &Urls,
        patience: Patience,
    ) -> Result<(Self, Url), LinkError> {
        let attempt = |url: Url, tries: u32| async move {
            if tries > 0 {
                sleep(BACK_OFF.after(tries - 1)).await;
            }
            let hearing = async {
                let mut link = Self::dial(dialler, &url).await?;
                let named = link.peek().await?.map_or(Ok(()), |hello| url.check_name(&hello.name));
                // The address of one process may have passed to another node, which must not win the race.
                match named {
                    Err(stranger) if urls.iter().count() > 1 => Err(LinkError::Broken(stranger.to_string())),
                    _ => Ok(link),
                }
            };
            let heard = timeout(patience.silence, hearing).await;
            (heard.unwrap_or(Err(LinkError::Silent(patience.silence))), url, tries)
        };
        let (mut known, deadline) = (urls.clone(), Instant::now() + patience.takeover);
        let mut attempts: FuturesUnordered<_> = urls.iter().map(|url| attempt(url.clone(), 0)).collect();
        let (mut failed, mut cause) = (Vec::new(), LinkError::Silent(patience.silence));
        loop {
            let next = match cause {
                LinkError::Standby { .. } => timeout_at(deadline, attempts.next()).await.unwrap_or_default(),
                _ => attempts.next().await,
            };
            let Some((heard, url, tries)) = next else { return Err(cause) };
            let error = match heard {
                Ok(link) => return Ok((link, url)),
                Err(error) => error,
            };
            failed.push(url);
            if let LinkError::Standby { active, .. } = &error {
                attempts.extend(known.learn(active).map(|url| attempt(url.clone(), 0)));
                attempts.extend(failed.drain(..).map(|url| attempt(url, tries + 1)));
            }
            if telling(&error) >= telling(&cause) {
                cause = error;
            }
        }
    }
}

/// How much a failure says about the node, beside those of its other hosts.
fn telling(error: &LinkError) -> u8 {
    match error {
        LinkError::Standby { .. } => 2,
        LinkError::Refused(_) => 1,
        _ => 0,
    }
}
