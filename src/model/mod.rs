//! Parameters, prior, the law of one return, and simulation.

pub(crate) mod kernels;
mod law;
mod params;
mod prior;
mod simulate;

pub use params::{Params, Step};
pub use prior::{GammaLaw, PaperPrior, Prior};
pub use simulate::{Shock, simulate};
