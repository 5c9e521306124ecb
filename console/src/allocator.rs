//! The command's allocator. A node that is embedded in a service uses that service's.

use std::time::Duration;

use mimalloc::{MiMalloc, sys};

/// It is built without huge pages, which would add 10 MB to an empty world.
#[global_allocator]
static ALLOCATOR: MiMalloc = MiMalloc;

const PURGE_INTERVAL: Duration = Duration::from_secs(5);

/// A large block goes back to the system as it is freed. The rest waits just long enough for a busy heap to use it
/// again, since to fault it in anew slows some programs by a half.
pub fn tune() {
    let (large_kib, wait_millis) = (2048, 10);
    mimalloc::option_set(sys::mi_option_arena_purge_immediate_size, large_kib);
    mimalloc::option_set(sys::mi_option_purge_delay, wait_millis);
}

/// The allocator gives memory back only as it works, so an idle node would keep all that it once needed.
pub async fn purge_for_ever() {
    loop {
        tokio::time::sleep(PURGE_INTERVAL).await;
        mimalloc::collect(true);
    }
}
