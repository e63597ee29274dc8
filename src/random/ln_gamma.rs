//! Gamma variates on the log scale.

use rand::{Rng, RngExt};
use rand_distr::{Exp1, Gamma};

/// The log of a Gamma(`shape`, rate 1) variate, for a positive `shape`.
///
/// At shape 0.001 half of all plain draws underflow to 0. Gamma(a) = Gamma(a + 1)·U^(1/a) has no
/// such trouble in logs.
pub fn ln_gamma_variate<R: Rng + ?Sized>(rng: &mut R, shape: f64) -> f64 {
    if shape < 1.0 {
        return (ln_gamma_variate(rng, shape + 1.0) - rng.sample::<f64, _>(Exp1) / shape)
            .max(-1e300);
    }
    rng.sample(Gamma::new(shape, 1.0).expect("shapes are checked to be positive")).ln()
}
