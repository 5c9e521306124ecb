//! How long to wait before trying again.

use std::time::Duration;

/// A pause that doubles with each failure, up to a limit.
#[derive(Clone, Copy, Debug)]
pub struct BackOff {
    /// The pause before anything has failed. No other is shorter.
    pub first: Duration,
    /// The limit.
    pub longest: Duration,
}

impl BackOff {
    /// The pause after so many failures in a row.
    pub fn after(self, failures: u32) -> Duration {
        self.first.saturating_mul(2_u32.saturating_pow(failures)).min(self.longest).max(self.first)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pause_doubles_up_to_its_limit() {
        let back_off = BackOff { first: Duration::from_secs(5), longest: Duration::from_secs(30) };
        assert_eq!(
            [0, 1, 2, 3, u32::MAX].map(|failures| back_off.after(failures).as_secs()),
            [5, 10, 20, 30, 30]
        );
    }
}
