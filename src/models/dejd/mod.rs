//! The paper's model: independent returns, each a normal draw plus now and then a jump.

mod chart;
mod collapsed;
mod compound;
mod compound_kernels;
mod compression;
mod draws;
mod evidence;
mod fit;
mod forecast;
mod garch;
pub mod gibbs;
mod jumps;
pub(crate) mod kernels;
mod law;
mod params;
mod prior;
mod search;
mod settings;
mod simulate;
mod surface;
mod target;
mod volatility;

pub(crate) use chart::{Tail, hidden_mean, widening};
pub use compound::{Compound, MAX_JUMPS};
pub use draws::Draws;
pub use evidence::{compound_evidence, evidence, no_jump_evidence, pointwise_ln_likelihood};
pub(crate) use fit::draw;
pub use fit::{Dejd, Fit, sample, sample_many, sample_with};
pub use forecast::DejdForecaster;
pub use garch::fit_garch;
pub use jumps::jump_probabilities;
pub use params::{Params, Step};
pub use prior::{GammaLaw, PaperPrior, Prior};
pub use settings::{LUpdate, Method, Settings};
pub use simulate::{Shock, simulate};
pub use volatility::Volatility;
