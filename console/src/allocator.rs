//! Settings of the system's allocator.

/// By default glibc grows a thread's arena one page at a time, and hands memory back as soon as a collection has freed
/// it, only to fault it in again. Call this before any thread is started.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
pub fn tune() {
    use nix::libc::{M_MMAP_THRESHOLD, M_TOP_PAD, M_TRIM_THRESHOLD, mallopt};

    for (setting, value) in [(M_TOP_PAD, 4 << 20), (M_MMAP_THRESHOLD, 2 << 20), (M_TRIM_THRESHOLD, 16 << 20)]
    {
        // SAFETY: it takes no pointers, and no other thread is allocating.
        unsafe { mallopt(setting, value) };
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn tune() {}
