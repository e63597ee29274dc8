//! The gamma-gamma distribution.

use rand::Rng;
use rand_distr::Distribution;

use super::ln_gamma_variate;
use crate::error::{Result, positive};

/// Gg(α, β, n), the law of β·Gamma(n)/Gamma(α), with density
/// β^α Γ(α + n) / (Γ(α) Γ(n)) · x^(n − 1) / (β + x)^(α + n) on x > 0.
///
/// It is the proposal of Proposition 2.2 in Kostrzewski's paper. Shapes are any positive reals.
/// With tiny shapes the law reaches past the range of `f64`: such draws come out as the smallest
/// or largest positive normal number, and [`sample_ln`](Self::sample_ln) gives them exactly.
///
/// ```
/// use dejd_rs::random::{GammaGamma, stream};
/// use rand_distr::Distribution;
///
/// let draw = GammaGamma::new(900.0, 1.0, 0.02)?.sample(&mut stream(1));
/// assert!(draw > 0.0 && draw.is_finite());
/// # Ok::<(), dejd_rs::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct GammaGamma {
    alpha: f64,
    ln_beta: f64,
    shape: f64,
}

impl GammaGamma {
    /// Fails unless all three are positive and finite.
    pub fn new(alpha: f64, beta: f64, shape: f64) -> Result<Self> {
        positive("alpha", alpha)?;
        positive("beta", beta)?;
        positive("shape", shape)?;
        Ok(Self { alpha, ln_beta: beta.ln(), shape })
    }

    /// The log of a draw.
    pub fn sample_ln<R: Rng + ?Sized>(&self, rng: &mut R) -> f64 {
        self.ln_beta + ln_gamma_variate(rng, self.shape) - ln_gamma_variate(rng, self.alpha)
    }
}

impl Distribution<f64> for GammaGamma {
    fn sample<R: Rng + ?Sized>(&self, rng: &mut R) -> f64 {
        self.sample_ln(rng).exp().clamp(f64::MIN_POSITIVE, f64::MAX)
    }
}
