//! Runs long work without the GIL, while the calling thread polls signals and reports progress.

use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::{Control, Error, Result, with_pool};

/// A callable that takes the share of the work done, or `None`.
pub type Progress<'py> = Option<Bound<'py, PyAny>>;

/// `work` owns its inputs, so Ctrl-C returns at once and the worker winds down by itself.
pub fn watch<T: Send + 'static>(
    py: Python<'_>,
    threads: Option<usize>,
    progress: Progress<'_>,
    work: impl FnOnce(&Control) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let control = Arc::new(Control::default());
    let (sender, mut receiver) = channel();
    let shared = Arc::clone(&control);
    std::thread::Builder::new()
        .spawn(move || drop(sender.send(with_pool(threads, || work(&shared)))))
        .map_err(|error| Error::Threads(error.to_string()))?;
    loop {
        let waiting = &mut receiver;
        match py.detach(move || waiting.recv_timeout(Duration::from_millis(50))) {
            Ok(result) => return Ok(result?),
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err(
                    "a worker thread died: this is a bug in dejd_rs",
                ));
            }
            Err(RecvTimeoutError::Timeout) => {
                let report = || {
                    progress.iter().try_for_each(|call| call.call1((control.progress(),)).map(drop))
                };
                py.check_signals().and_then(|()| report()).inspect_err(|_| control.cancel())?;
            }
        }
    }
}
