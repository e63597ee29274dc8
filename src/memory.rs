//! Allocations that fail with an error. A plain one that fails aborts the whole process.

use crate::error::{Error, Result};

/// An empty vector with room for `len` values.
pub(crate) fn with_room<T>(len: usize) -> Result<Vec<T>> {
    let mut values = Vec::new();
    values.try_reserve_exact(len).map_err(|_| Error::Memory(len.saturating_mul(size_of::<T>())))?;
    Ok(values)
}

pub(crate) fn zeros(len: usize) -> Result<Vec<f64>> {
    // The allocator hands out zeroed pages for free, but only through the call that can abort.
    ensure(len)?;
    Ok(vec![0.0; len])
}

/// Fails unless there is room for `values` numbers. Work that makes temporary copies of its
/// input asks first for an upper bound of them all.
pub(crate) fn ensure(values: usize) -> Result<()> {
    with_room::<f64>(values).map(|room| drop(std::hint::black_box(room)))
}

/// [`ensure`] for work that may be running on every thread of the pool at once.
pub(crate) fn ensure_each(values: usize, tasks: usize) -> Result<()> {
    ensure(values.saturating_mul(tasks.min(rayon::current_num_threads())))
}
