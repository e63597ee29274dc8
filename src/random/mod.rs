//! Random streams and the building-block distributions.

mod gamma_gamma;
mod ln_gamma;
mod streams;
mod truncated_normal;

pub use gamma_gamma::GammaGamma;
pub(crate) use ln_gamma::ln_gamma_variate;
pub(crate) use streams::{LaneStreams, Purpose, substream};
pub use streams::{Stream, stream};
pub use truncated_normal::TruncatedNormal;
pub(crate) use truncated_normal::tail_excess;
