//! The prior of the five volatility parameters, and the automatic prior of the other six.

use crate::error::{Result, require};
use crate::models::dejd::{GammaLaw, Prior};

/// Independent laws for the parameters of [`VolatilityParams`](super::VolatilityParams).
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct VolatilityPrior {
    /// The beta law of (φ + 1)/2.
    pub persistence: [f64; 2],
    /// The law of τ².
    pub vol_of_vol: GammaLaw,
    /// The beta law of (ρ + 1)/2.
    pub leverage: [f64; 2],
    /// The mean and the sd of each kick's normal law.
    pub kick: [f64; 2],
}

impl Default for VolatilityPrior {
    fn default() -> Self {
        Self {
            persistence: [20.0, 1.5],
            vol_of_vol: GammaLaw::new(0.5, 0.5),
            leverage: [4.0, 4.0],
            kick: [0.0, 0.3],
        }
    }
}

impl VolatilityPrior {
    /// Fails, naming the field, unless the prior is proper and within the reach of `f64`.
    pub fn validate(&self) -> Result<()> {
        let in_range = |shape: &f64| (1e-3..=1e10).contains(shape);
        for (name, shapes) in [("persistence", self.persistence), ("leverage", self.leverage)] {
            require(shapes.iter().all(in_range), name, "two shapes from 0.001 to 1e10", shapes)?;
        }
        let GammaLaw { shape, rate } = self.vol_of_vol;
        let valid = in_range(&shape) && (1e-6..=1e60).contains(&rate);
        require(
            valid,
            "vol_of_vol",
            "a shape from 0.001 to 1e10 and a rate from 1e-6 to 1e60",
            [shape, rate],
        )?;
        let valid = self.kick[0].abs() <= 5.0 && (1e-12..=5.0).contains(&self.kick[1]);
        require(valid, "kick", "a mean from -5 to 5 and an sd from 1e-12 to 5", self.kick)
    }
}

/// The automatic prior of the paper's six parameters under stochastic volatility, where `scale`
/// is the robust sd of the returns. It depends neither on their units nor on `dt`.
///
/// Volatility explains the turbulent years, so the jumps need no holding back. Indices want many
/// small falls and single stocks a few large moves, and this leaves room for both: ln L has mean
/// −2.5 and sd 1.3, and ln(η·`scale`) has mean −0.3 and sd 0.6.
pub fn auto_prior(scale: f64, dt: f64) -> Prior {
    let eta = GammaLaw::new(3.25, 3.75 * scale);
    Prior {
        jump_odds: GammaLaw::new(1.0, 7.0),
        eta_up: eta,
        eta_down: eta,
        ..Prior::auto(scale, dt)
    }
}
