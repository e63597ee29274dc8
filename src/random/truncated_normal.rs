//! The truncated normal distribution.

use rand::{Rng, RngExt};
use rand_distr::{Distribution, Exp1, StandardNormal};

use crate::error::{Result, finite, positive, require};

/// N(mean, sd²) given that it lies between `lower` and `upper`, either of which may be infinite.
///
/// Draws are exact, by rejection from a normal, a uniform or a shifted exponential (Robert, 1995),
/// whichever suits the interval. At least a third of the proposals are accepted, however far out
/// or narrow the interval is.
///
/// ```
/// use dejd_rs::random::{TruncatedNormal, stream};
/// use rand_distr::Distribution;
///
/// let draw = TruncatedNormal::new(0.0, 1.0, 1000.0, f64::INFINITY)?.sample(&mut stream(1));
/// assert!((1000.0..1000.1).contains(&draw));
/// # Ok::<(), dejd_rs::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TruncatedNormal {
    mean: f64,
    sd: f64,
    lower: f64,
    upper: f64,
}

impl TruncatedNormal {
    /// Fails unless `mean` is finite, `sd` positive and finite, and `lower < upper`.
    pub fn new(mean: f64, sd: f64, lower: f64, upper: f64) -> Result<Self> {
        finite("mean", mean)?;
        positive("sd", sd)?;
        require(lower < upper, "lower", "below upper", (lower, upper))?;
        Ok(Self { mean, sd, lower, upper })
    }
}

impl Distribution<f64> for TruncatedNormal {
    fn sample<R: Rng + ?Sized>(&self, rng: &mut R) -> f64 {
        let Self { mean, sd, lower, upper } = *self;
        let (from, to, width) = ((lower - mean) / sd, (upper - mean) / sd, (upper - lower) / sd);
        // Measuring from the near bound keeps the digits of a draw far from the mean.
        let draw = if from >= 0.0 {
            lower + sd * tail_excess(rng, from, width)
        } else if to <= 0.0 {
            upper - sd * tail_excess(rng, -to, width)
        } else {
            mean + sd * around_zero(rng, from, to)
        };
        draw.clamp(lower.max(f64::MIN), upper.min(f64::MAX))
    }
}

/// Z − `bound` for a standard normal Z between `bound` ≥ 0 and `bound + width`.
pub(crate) fn tail_excess<R: Rng + ?Sized>(rng: &mut R, bound: f64, width: f64) -> f64 {
    if bound.is_infinite() {
        return 0.0;
    }
    let peak = 2.0 / (bound + bound.hypot(2.0));
    let rate = bound + peak;
    loop {
        let (excess, shortfall) = if width * rate < 1.0 {
            let excess = width * rng.random::<f64>();
            (excess, excess * (bound + 0.5 * excess))
        } else {
            let excess = rng.sample::<f64, _>(Exp1) / rate;
            (excess, 0.5 * (excess - peak).powi(2))
        };
        if excess <= width && rng.sample::<f64, _>(Exp1) >= shortfall {
            return excess;
        }
    }
}

fn around_zero<R: Rng + ?Sized>(rng: &mut R, from: f64, to: f64) -> f64 {
    loop {
        if to - from < 2.5 {
            let z = from + (to - from) * rng.random::<f64>();
            if rng.sample::<f64, _>(Exp1) >= 0.5 * z * z {
                return z;
            }
        } else {
            let z: f64 = rng.sample(StandardNormal);
            if (from..=to).contains(&z) {
                return z;
            }
        }
    }
}
