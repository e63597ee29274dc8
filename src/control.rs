//! Progress, cancellation and the private thread pool of a run.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::error::{Error, Result, require};

/// Shared between a run and whoever watches it from another thread.
#[derive(Debug, Default)]
pub struct Control {
    cancelled: AtomicBool,
    done: AtomicU64,
    planned: AtomicU64,
}

impl Control {
    /// Makes the run stop soon with [`Error::Interrupted`].
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// The share of the planned work that is done, from 0 to 1.
    pub fn progress(&self) -> f64 {
        (self.done.load(Relaxed) as f64 / self.planned.load(Relaxed).max(1) as f64).min(1.0)
    }

    pub(crate) fn plan(&self, units: usize) {
        self.planned.fetch_add(units as u64, Relaxed);
    }

    pub(crate) fn advance(&self, units: usize) -> Result<()> {
        self.tick(units);
        self.check()
    }

    pub(crate) fn tick(&self, units: usize) {
        self.done.fetch_add(units as u64, Relaxed);
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }
}

/// Runs `work` on a pool of its own, with one thread per core unless `threads` says otherwise.
///
/// rayon's global pool does not survive a `fork`, so a process that used it would hang in the
/// child. A pool per run costs some tens of microseconds.
pub fn with_pool<T: Send>(
    threads: Option<usize>,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    if let Some(count) = threads {
        require((1..=1024).contains(&count), "threads", "from 1 to 1024", count)?;
    }
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads.unwrap_or(0))
        .stack_size(16 << 20)
        .build()
        .map_err(|error| Error::Threads(error.to_string()))?
        .install(work)
}
