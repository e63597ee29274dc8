//! GJR-GARCH(1, 1) with Student-t errors, by maximum likelihood from several starts.
//!
//! Every constraint is folded into a sine or a square, so that an optimum on the boundary, such
//! as the α = 0 of most stock indices, is an ordinary one for Newton's method.

use rayon::prelude::*;

use super::Volatility;
use crate::control::Control;
use crate::error::{Error, Result};
use crate::inference::{Climber, Density, Point, Surface};
use crate::math::lanes::{WIDTH, ln, max, min};
use crate::math::simd::{Isa, kernel};
use crate::math::special::ln_gamma;
use crate::models::check_returns;

const MOST_PERSISTENCE: f64 = 0.9999;
/// The first variance is an average of this many squared returns, whose weights fall by `DECAY`.
const BACKCAST: usize = 75;
const DECAY: f64 = 0.94;
/// Persistence, α, γ and the degrees of freedom.
const STARTS: [[f64; 4]; 3] =
    [[0.97, 0.03, 0.08, 6.0], [0.995, 0.03, 0.01, 8.0], [0.6, 0.15, 0.05, 4.0]];
const LANES: usize = 2 * WIDTH;

/// The returns in robust sds from their median.
struct Likelihood {
    x: Vec<f64>,
    backcast: f64,
}

impl Likelihood {
    /// The recursion before the first return, and the degrees of freedom.
    fn at(&self, point: &Point<6>) -> (Volatility, f64) {
        let [persistence, reaction, falls, tails] =
            [2, 3, 4, 5].map(|axis| point[axis].sin().powi(2));
        let (persistence, omega) = (MOST_PERSISTENCE * persistence, 1e-8 + point[1] * point[1]);
        let weights = 2.0 * persistence * reaction;
        let volatility = Volatility {
            mean: point[0],
            omega,
            alpha: weights * (1.0 - falls),
            gamma: weights * falls - weights * (1.0 - falls),
            beta: persistence * (1.0 - reaction),
            reference: 1.0,
            variance: omega + persistence * self.backcast,
        };
        (volatility, 1.0 / (1.0 / 500.0 + tails * (1.0 / 2.05 - 1.0 / 500.0)))
    }
}

fn start([persistence, alpha, gamma, freedom]: [f64; 4]) -> Point<6> {
    let (angle, reaction) = (|share: f64| share.sqrt().asin(), alpha + 0.5 * gamma);
    let shares =
        [persistence, reaction / persistence, 0.5 * (alpha + gamma) / reaction, 2.05 / freedom];
    let [a, b, c, d] = shares.map(angle);
    Point::from([0.0, (1.0 - persistence).sqrt(), a, b, c, d])
}

impl Surface<6> for Likelihood {
    fn evaluate(&self, points: &[Point<6>]) -> Vec<Density> {
        let group = |points: &[Point<6>]| {
            let lanes = std::array::from_fn(|i| self.at(&points[i.min(points.len() - 1)]));
            let shapes = ln_kernels(Isa::best(), &lanes, &self.x);
            (0..points.len()).map(move |i| {
                let freedom: f64 = lanes[i].1;
                let constant = ln_gamma(0.5 * freedom + 0.5)
                    - ln_gamma(0.5 * freedom)
                    - 0.5 * (std::f64::consts::PI * (freedom - 2.0)).ln();
                Density {
                    prior: 0.0,
                    posterior: max(shapes[i] + self.x.len() as f64 * constant, f64::NEG_INFINITY),
                }
            })
        };
        points.chunks(LANES).flat_map(group).collect()
    }
}

kernel! {
    /// The log likelihood less the constant of the t law, for one recursion a lane.
    fn ln_kernels(lanes: &[(Volatility, f64); LANES], x: &[f64]) -> [f64; LANES] {
        let field = |get: fn(&Volatility) -> f64| lanes.map(|lane| get(&lane.0));
        let (mean, omega, alpha) = (field(|v| v.mean), field(|v| v.omega), field(|v| v.alpha));
        let (gamma, beta, mut variance) = (field(|v| v.gamma), field(|v| v.beta), field(|v| v.variance));
        let (freedom, mut total) = (lanes.map(|lane| lane.1), [0.0; LANES]);
        let inverse = freedom.map(|freedom| 1.0 / (freedom - 2.0));
        // One logarithm serves eight returns.
        for x in x.chunks(8) {
            let (mut narrow, mut wide) = ([1.0; LANES], [1.0; LANES]);
            for x in x {
                for i in 0..LANES {
                    let shock = x - mean[i];
                    narrow[i] *= variance[i];
                    wide[i] *= variance[i] + shock * shock * inverse[i];
                    let weight = alpha[i] + if shock < 0.0 { gamma[i] } else { 0.0 };
                    variance[i] = min(omega[i] + weight * shock * shock + beta[i] * variance[i], 1e30);
                }
            }
            for i in 0..LANES {
                total[i] += 0.5 * (freedom[i] * ln::<FMA>(narrow[i]) - (freedom[i] + 1.0) * ln::<FMA>(wide[i]));
            }
        }
        total
    }
}

/// The fitted recursion as it stands before the first return, and whether the search converged.
/// Its `reference` is the robust sd of the returns, and its persistence is below 1.
pub fn fit_garch(returns: &[f64], control: &Control) -> Result<(Volatility, bool)> {
    let bulk = check_returns(returns)?;
    let x: Vec<f64> = returns.iter().map(|x| (x - bulk.centre) / bulk.scale).collect();
    let centre = crate::math::statistics::mean(&x);
    let weights = (0..BACKCAST.min(x.len())).map(|lag| DECAY.powi(lag as i32));
    let squares: f64 =
        weights.clone().zip(&x).map(|(weight, x)| weight * (x - centre).powi(2)).sum();
    let likelihood = Likelihood { backcast: squares / weights.sum::<f64>(), x };
    let height = |point: Point<6>| likelihood.evaluate(&[point])[0].posterior;
    let climb = |values: &[f64; 4]| {
        let (sd, limits) = (Point::repeat(0.01), Point::repeat(0.3));
        let mut climber = Climber {
            target: &likelihood,
            point: start(*values),
            sd,
            limits,
            widest: Point::repeat(1.0),
            span: 0.02,
            one_sided: false,
        };
        let mut last = height(climber.point);
        for _ in 0..200 {
            control.check()?;
            climber.climb(None, 1, 0.0);
            let before = std::mem::replace(&mut last, height(climber.point));
            if last - before < 1e-6 {
                return Ok((last, climber.point, true));
            }
        }
        Ok((last, climber.point, false))
    };
    let found: Vec<_> = STARTS.par_iter().map(climb).collect::<Result<_>>()?;
    let best = found.into_iter().filter(|end| end.0.is_finite()).max_by(|a, b| a.0.total_cmp(&b.0));
    let (_, point, converged) =
        best.ok_or_else(|| Error::Data("the GARCH fit failed on these returns".into()))?;
    let (unit, square) = (likelihood.at(&point).0, bulk.scale * bulk.scale);
    let volatility = Volatility {
        mean: bulk.centre + bulk.scale * unit.mean,
        omega: unit.omega * square,
        reference: bulk.scale,
        variance: unit.variance * square,
        ..unit
    };
    Ok((volatility, converged))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kernel_matches_the_scalar_recursion() {
        let x: Vec<f64> = (0..101).map(|i| (f64::from(i) * 2.4).tan()).collect();
        let likelihood = Likelihood { x, backcast: 1.3 };
        let lanes = std::array::from_fn(|i| {
            likelihood.at(&start(STARTS[i % 3]).add_scalar(0.03 * i as f64))
        });
        for isa in Isa::available() {
            for (found, (mut state, freedom)) in
                ln_kernels(isa, &lanes, &likelihood.x).into_iter().zip(lanes)
            {
                let (mean, sds) = (state.mean, state.filter(&likelihood.x));
                let terms = likelihood.x.iter().zip(sds).map(|(x, sd)| {
                    -sd.ln()
                        - 0.5
                            * (freedom + 1.0)
                            * (((x - mean) / sd).powi(2) / (freedom - 2.0)).ln_1p()
                });
                assert!((found - terms.sum::<f64>()).abs() < 1e-8);
            }
        }
    }
}
