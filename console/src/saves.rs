//! Notices when files are saved.

use std::time::Duration;

use dself_proto::v1::Failure;

use crate::error::Error;

/// How often the files are read.
const PERIOD: Duration = Duration::from_millis(200);

/// The files at one moment, or why they could not be read.
pub type Reading<T> = Result<T, Box<Failure>>;

pub fn reading<T>(result: Result<T, Error>) -> Reading<T> {
    result.map_err(|error| match error {
        Error::Failed(failure) | Error::Interrupted(failure) => failure,
        Error::Silent(_) => Failure::new("io", "the files cannot be read").into(),
    })
}

/// Waits until the files differ from these and have come to rest, since an editor may save in several writes.
pub async fn next_save<T: PartialEq>(known: &Reading<T>, read: impl Fn() -> Result<T, Error>) -> Reading<T> {
    let mut last = None;
    loop {
        tokio::time::sleep(PERIOD).await;
        let now = reading(read());
        if now != *known && last.as_ref() == Some(&now) {
            return now;
        }
        last = Some(now);
    }
}
