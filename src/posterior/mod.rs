//! What is computed from the draws: diagnostics, jump probabilities and the evidence.

mod autocorrelation;
mod clustering;
mod diagnostics;
mod draws;
mod evidence;
mod jumps;
mod ranks;

pub use clustering::{Clustering, clustering};
pub use diagnostics::{QUANTILES, Summary, summarise};
pub use draws::Draws;
pub use evidence::{Evidence, evidence, no_jump_evidence, pointwise_ln_likelihood};
pub use jumps::{JumpProbabilities, jump_probabilities};
