//! The density as vector kernels. [`Step::ln_pdf`] and [`Step::state_probabilities`] are the
//! scalar twins.

use super::compound_kernels::ln_compound_shapes;
use super::{Compound, Step};
use crate::math::lanes::{WIDTH, exp, ln, max, mills, min, mul_add};
use crate::math::simd::{Isa, kernel};
use crate::math::special::{LN_ROOT_TWO_PI, ROOT_TWO_PI};

/// A parameter point in the form the kernels use.
///
/// The odds of an up jump against none are `gain_up`·M(`rate_up` − z), and likewise down.
#[derive(Debug, Clone, Copy, Default)]
pub struct Terms {
    pub mean: f64,
    pub inverse_sd: f64,
    pub rate_up: f64,
    pub rate_down: f64,
    pub gain_up: f64,
    pub gain_down: f64,
    /// Above 1, only [`ln_shapes`] and the compound kernels apply.
    pub max_jumps: usize,
}

impl Terms {
    /// The floors keep products clear of subnormal numbers, which are slow. Odds of 10⁻¹⁰⁰
    /// matter only for a return that rules such odds out.
    #[inline(always)]
    pub fn new(mean: f64, sd: f64, odds: [f64; 2], eta: [f64; 2]) -> Self {
        let rate_up = min(max(eta[0] * sd, 1e-100), 1e20);
        let rate_down = min(max(eta[1] * sd, 1e-100), 1e20);
        Self {
            mean,
            inverse_sd: 1.0 / sd,
            rate_up,
            rate_down,
            gain_up: max(max(odds[0], 1e-150) * rate_up, 1e-100),
            gain_down: max(max(odds[1], 1e-150) * rate_down, 1e-100),
            max_jumps: 1,
        }
    }

    /// At most one bound is negative. There M overflows, so all weights are scaled by this.
    #[inline(always)]
    pub fn damping<const FMA: bool>(&self, x: f64) -> f64 {
        let z = (x - self.mean) * self.inverse_sd;
        let overshoot = min(min(self.rate_up - z, self.rate_down + z), 0.0);
        exp::<FMA>(max(-0.5 * overshoot * overshoot, -400.0))
    }

    /// `none` is the [`damping`](Self::damping) at `x`.
    #[inline(always)]
    pub fn weigh<const FMA: bool>(&self, x: f64, none: f64) -> States {
        let z = (x - self.mean) * self.inverse_sd;
        let (bound_up, bound_down) = (self.rate_up - z, self.rate_down + z);
        let (mills_up, mills_down) = (mills::<FMA>(bound_up.abs()), mills::<FMA>(bound_down.abs()));
        let (near_up, near_down) = (none * mills_up, none * mills_down);
        let mass_up = if bound_up < 0.0 { ROOT_TWO_PI - near_up } else { near_up };
        let mass_down = if bound_down < 0.0 { ROOT_TWO_PI - near_down } else { near_down };
        // (overshoot² − z²)/2 without the cancellation.
        let pivot = min(max(z, -self.rate_down), self.rate_up);
        States {
            ln_scale: pivot * mul_add::<FMA>(0.5, pivot, -z),
            none,
            up: self.gain_up * mass_up,
            down: self.gain_down * mass_down,
            bound: [bound_up, bound_down],
            mills: [mills_up, mills_down],
        }
    }
}

/// Relative weights of the three states of one return.
///
/// `ln_scale` plus the log of their total is the return's shape: its log density less
/// [`Step::ln_normaliser`].
pub struct States {
    pub ln_scale: f64,
    pub none: f64,
    pub up: f64,
    pub down: f64,
    /// Up, then down: given that kind of jump, its size in sds is Z − bound for a normal Z > bound.
    pub bound: [f64; 2],
    /// M(|bound|).
    pub mills: [f64; 2],
}

impl States {
    #[inline(always)]
    pub fn total(&self) -> f64 {
        self.none + self.up + self.down
    }
}

impl Step {
    #[inline(always)]
    pub(crate) fn terms(&self) -> Terms {
        let odds = [self.odds * self.p_up, self.odds * (1.0 - self.p_up)];
        Terms::new(self.mean, self.sd, odds, [self.eta_up, self.eta_down])
    }

    /// The part of the log density that does not depend on the return.
    pub(crate) fn ln_normaliser(&self) -> f64 {
        -self.sd.ln() - self.odds.ln_1p() - LN_ROOT_TWO_PI
    }
}

impl Compound {
    pub(crate) fn terms(&self) -> Terms {
        Terms { max_jumps: self.max_jumps, ..self.step.terms() }
    }
}

const BUFFER: usize = 64;

/// Applies `pass` to buffers of the values, padded so that no loop has a scalar remainder.
#[inline(always)]
fn in_buffers(
    x: &[f64],
    out: &mut [f64],
    pass: impl Fn(usize, &mut [f64; BUFFER], &mut [f64; BUFFER]),
) {
    let (mut buffer, mut scratch) = ([0.0; BUFFER], [0.0; BUFFER]);
    for (x, out) in x.chunks(BUFFER).zip(out.chunks_mut(BUFFER)) {
        buffer[..x.len()].copy_from_slice(x);
        pass(x.len().next_multiple_of(WIDTH).min(BUFFER), &mut buffer, &mut scratch);
        out[..x.len()].copy_from_slice(&buffer[..x.len()]);
    }
}

/// The shape of each return: see [`States`].
pub fn ln_shapes(isa: Isa, terms: Terms, x: &[f64], out: &mut [f64]) {
    if terms.max_jumps > 1 {
        ln_compound_shapes(isa, terms, x, out)
    } else {
        ln_single_shapes(isa, terms, x, out)
    }
}

kernel! {
    fn ln_single_shapes(terms: Terms, x: &[f64], out: &mut [f64]) {
        in_buffers(x, out, #[inline(always)] |len, values, scratch| {
            for i in 0..len {
                scratch[i] = terms.damping::<FMA>(values[i]);
            }
            for i in 0..len {
                let states = terms.weigh::<FMA>(values[i], scratch[i]);
                (values[i], scratch[i]) = (states.ln_scale, states.total());
            }
            for i in 0..len {
                values[i] += ln::<FMA>(scratch[i]);
            }
        });
    }
}

kernel! {
    /// The probability of a jump at each return.
    pub fn jump_chances(terms: Terms, x: &[f64], out: &mut [f64]) {
        in_buffers(x, out, #[inline(always)] |len, values, scratch| {
            for i in 0..len {
                scratch[i] = terms.damping::<FMA>(values[i]);
            }
            for i in 0..len {
                let states = terms.weigh::<FMA>(values[i], scratch[i]);
                values[i] = (states.up + states.down) / states.total();
            }
        });
    }
}

kernel! {
    /// Adds, at each of a few returns, the probabilities of a down and an up jump and the
    /// expected jump, under weighted parameter points.
    pub fn add_jump_moments(points: &[(Terms, f64)], x: &[f64], down: &mut [f64], up: &mut [f64], size: &mut [f64]) {
        let (len, mut damping) = (x.len(), vec![0.0; x.len()]);
        let (down, up, size) = (&mut down[..len], &mut up[..len], &mut size[..len]);
        for &(terms, weight) in points {
            let sd = 1.0 / terms.inverse_sd;
            for i in 0..len {
                damping[i] = terms.damping::<FMA>(x[i]);
            }
            for i in 0..len {
                let states = terms.weigh::<FMA>(x[i], damping[i]);
                let share = weight / states.total();
                down[i] += share * states.down;
                up[i] += share * states.up;
                // A truncated normal exceeds its bound t by 1/M(t) − t on average.
                let excess = (terms.gain_up - terms.gain_down) * states.none
                    - states.bound[0] * states.up
                    + states.bound[1] * states.down;
                size[i] += share * sd * excess;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::models::dejd::{PaperPrior, Prior};
    use crate::random::stream;

    #[test]
    fn kernels_match_the_scalar_law() {
        let mut rng = stream(1);
        let x: Vec<f64> = (-50..=50).map(|i| 1e-3 * (0.2 * f64::from(i)).sinh()).collect();
        for row in [PaperPrior::I, PaperPrior::II, PaperPrior::IV].repeat(50) {
            let step = Prior::paper(row, 0.1).draw(1.0 / 252.0, &mut rng).unwrap();
            for isa in Isa::available() {
                let [mut shape, mut any, mut down, mut up, mut size] =
                    [(); 5].map(|()| vec![0.0; 101]);
                ln_shapes(isa, step.terms(), &x, &mut shape);
                jump_chances(isa, step.terms(), &x, &mut any);
                add_jump_moments(isa, &[(step.terms(), 1.0)], &x, &mut down, &mut up, &mut size);
                for (i, &x) in x.iter().enumerate() {
                    let (exact, [p_down, _, p_up]) = (step.ln_pdf(x), step.state_probabilities(x));
                    // The scalar twin subtracts log densities, so its rounding grows with them.
                    let tolerance = 1e-13 * (10.0 + exact.abs());
                    assert!((shape[i] + step.ln_normaliser() - exact).abs() < tolerance);
                    assert!((any[i] - p_down - p_up).abs() < tolerance);
                    assert!((down[i] - p_down).abs() + (up[i] - p_up).abs() < tolerance);
                    // Tweedie's formula gives the diffusion's share of the return.
                    let h = 1e-4 * step.sd;
                    let score = (step.ln_pdf(x + h) - step.ln_pdf(x - h)) / (2.0 * h);
                    let jump = x - step.mean + step.sd * step.sd * score;
                    assert!((size[i] - jump).abs() < 1e-6 * (step.sd + x.abs()), "{step:?} {x}");
                }
            }
        }
    }
}
