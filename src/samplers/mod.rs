//! The two samplers, and the driver that runs their chains.

pub(crate) mod collapsed;
mod driver;
pub mod gibbs;
mod settings;
pub(crate) mod surface;

pub use driver::{Fit, SamplerStats, sample, sample_many, sample_with};
pub(crate) use driver::{check_returns, draw};
pub use settings::{LUpdate, MAX_DRAWS, Method, Settings};
