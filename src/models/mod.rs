//! The models. Each gives [`inference`](crate::inference) a posterior to sample, and
//! [`finance`](crate::finance) a [`Forecaster`].

pub mod dejd;
mod forecast;
mod laws;
mod model;
mod returns;
pub mod stochastic;

pub use forecast::{AverageLaw, Forecaster, LEAST_UP_RATE, Pricing, RiskNeutral, Scales, Terminal};
pub use laws::{Below, Laws};
pub use model::{Detail, Fitted, Model, fit_many};
pub use returns::JumpProbabilities;
pub(crate) use returns::check_returns;
