//! The crate's error type, and argument checks that NaN cannot pass.

/// Why a call gave no result.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument is outside its domain.
    #[error("{name} must be {expected}, got {found}")]
    Argument {
        /// The argument's name.
        name: &'static str,
        /// What it must be.
        expected: &'static str,
        /// What it was.
        found: String,
    },
    /// The returns cannot be modelled.
    #[error("{0}")]
    Data(String),
    /// The quantity asked for is infinite, or out of the reach of double precision.
    #[error("{0}")]
    Numerical(String),
    /// [`Control::cancel`](crate::Control::cancel) was called.
    #[error("interrupted")]
    Interrupted,
    /// The operating system refused to start threads.
    #[error("cannot start worker threads: {0}")]
    Threads(String),
    /// The operating system refused this many bytes.
    #[error("out of memory: cannot allocate {} MB", .0.div_ceil(1_000_000))]
    Memory(usize),
}

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

pub(crate) fn require(
    holds: bool,
    name: &'static str,
    expected: &'static str,
    found: impl std::fmt::Debug,
) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Error::Argument { name, expected, found: format!("{found:?}") })
    }
}

pub(crate) fn finite(name: &'static str, value: f64) -> Result<()> {
    require(value.is_finite(), name, "finite", value)
}

pub(crate) fn positive(name: &'static str, value: f64) -> Result<()> {
    require(value > 0.0 && value.is_finite(), name, "positive and finite", value)
}

pub(crate) fn open_probability(name: &'static str, value: f64) -> Result<()> {
    require(value > 0.0 && value < 1.0, name, "strictly between 0 and 1", value)
}
