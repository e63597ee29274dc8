//! The models. Each gives [`inference`](crate::inference) a posterior to sample.

pub mod dejd;
mod returns;

pub use returns::JumpProbabilities;
pub(crate) use returns::check_returns;
