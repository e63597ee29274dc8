//! The log posterior density in the coordinates of a [`Chart`], many points at a time.

use rayon::prelude::*;

use super::chart::{Chart, Point, hidden_mean, widening};
use crate::inference::{Density, Surface, Target};
use crate::math::lanes::{WIDTH, exp_within, ln, max, min, mul_add};
use crate::math::simd::{Isa, kernel};
use crate::math::special::LN_ROOT_TWO_PI;
use crate::models::dejd::compression::Nodes;
use crate::models::dejd::kernels::Terms;
use crate::random::Stream;

/// Points evaluated together, one per vector lane.
const BATCH: usize = 64;

type Columns = [[f64; BATCH]; 6];

/// Prior times likelihood, with every normalising constant.
pub struct Posterior {
    pub chart: Chart,
    pub rule: Nodes,
    isa: Isa,
}

/// Log densities of a batch of points.
struct Densities {
    prior: [f64; BATCH],
    posterior: [f64; BATCH],
}

impl Posterior {
    pub fn new(chart: Chart, rule: Nodes) -> Self {
        Self { chart, rule, isa: Isa::best() }
    }

    /// Up to [`BATCH`] points. The posterior is −∞, never NaN, where it underflows.
    fn batch(&self, points: &[Point]) -> Densities {
        let (terms, mut densities) = self.prepare(points);
        if self.chart.max_jumps == 1 {
            add_shapes(self.isa, &terms, &self.rule, &mut densities.posterior[..padded(points)]);
        } else {
            (0..points.len()).for_each(|i| densities.posterior[i] += self.ln_shape(&terms, i));
        }
        densities.posterior.iter_mut().for_each(|value| *value = max(*value, f64::NEG_INFINITY));
        densities
    }

    fn ln_shape(&self, terms: &Columns, i: usize) -> f64 {
        self.rule.ln_shape(Terms { max_jumps: self.chart.max_jumps, ..lane(terms, i) })
    }

    fn prepare(&self, points: &[Point]) -> (Columns, Densities) {
        let mut columns = [[0.0; BATCH]; 6];
        for (i, point) in points.iter().enumerate() {
            for (column, value) in columns.iter_mut().zip(point) {
                column[i] = *value;
            }
        }
        let mut densities = Densities { prior: [0.0; BATCH], posterior: [0.0; BATCH] };
        to_terms(self.isa, self.chart, padded(points), &mut columns, &mut densities);
        (columns, densities)
    }
}

impl Surface<6> for Posterior {
    fn evaluate(&self, points: &[Point]) -> Vec<Density> {
        let mut out = vec![Density::default(); points.len()];
        let fill = |(points, out): (&[Point], &mut [Density])| {
            let batch = self.batch(points);
            for (i, density) in out.iter_mut().enumerate() {
                *density = Density { prior: batch.prior[i], posterior: batch.posterior[i] };
            }
        };
        if points.len() <= BATCH {
            fill((points, &mut out));
        } else {
            points.par_chunks(BATCH).zip(out.par_chunks_mut(BATCH)).for_each(fill);
        }
        out
    }
}

impl Target<6> for Posterior {
    /// With the lanes spread over the rule.
    fn single(&self, point: &Point) -> Density {
        let (terms, densities) = self.prepare(std::slice::from_ref(point));
        let posterior = densities.posterior[0] + self.ln_shape(&terms, 0);
        Density { prior: densities.prior[0], posterior: max(posterior, f64::NEG_INFINITY) }
    }

    fn draw_prior(&self, rng: &mut Stream) -> Point {
        self.chart.point_of_logs(self.chart.prior.draw_logs(self.chart.dt, rng))
    }

    fn parameters(&self, point: &Point, out: &mut [f64]) {
        out.copy_from_slice(&self.chart.step(point).per_year(self.chart.dt).to_array());
    }

    fn cost(&self) -> usize {
        self.rule.len() + 30
    }
}

fn padded(points: &[Point]) -> usize {
    points.len().next_multiple_of(WIDTH)
}

#[inline(always)]
fn lane(terms: &Columns, i: usize) -> Terms {
    Terms {
        mean: terms[0][i],
        inverse_sd: terms[1][i],
        rate_up: terms[2][i],
        rate_down: terms[3][i],
        gain_up: terms[4][i],
        gain_down: terms[5][i],
        max_jumps: 1,
    }
}

kernel! {
    /// Turns coordinates into [`Terms`] in place. The posterior gets all but the shapes.
    fn to_terms(chart: Chart, len: usize, y: &mut Columns, out: &mut Densities) {
        let Chart { prior, dt, bulk, ln_scale, .. } = chart;
        let ln_dt = ln::<FMA>(dt);
        #[expect(clippy::needless_range_loop, reason = "i is the lane, in every column")]
        for i in 0..len.min(BATCH) {
            let (logit, (level, level_slope)) = (y[3][i], chart.odds_tail.at(y[2][i]));
            let (up, down) = (chart.eta_tails[0].at(y[4][i]), chart.eta_tails[1].at(y[5][i]));
            let ratio = exp_within::<FMA>(-logit.abs(), 300.0);
            let ln_larger = -ln::<FMA>(1.0 + ratio);
            let (ln_up, ln_down) = (ln_larger + min(logit, 0.0), ln_larger - max(logit, 0.0));
            let ln_odds = level - 0.5 * (ln_up + ln_down);
            let odds = exp_within::<FMA>(ln_odds, 300.0);
            let larger = odds / (1.0 + ratio);
            let sides = if logit > 0.0 { [larger, larger * ratio] } else { [larger * ratio, larger] };
            let ln_eta = [up.0 - ln_scale, down.0 - ln_scale];
            let eta = [exp_within::<FMA>(ln_eta[0], 300.0), exp_within::<FMA>(ln_eta[1], 300.0)];
            let chance = max(odds / (1.0 + odds), 1e-60) / odds;
            let chances = [sides[0] * chance, sides[1] * chance];
            let relative_ln_sd = y[1][i] - 0.5 * ln::<FMA>(widening(chances, eta, bulk.scale));
            let (sd, ln_sd) = (bulk.scale * exp_within::<FMA>(relative_ln_sd, 101.0), ln_scale + relative_ln_sd);
            let mean = bulk.centre + bulk.scale * y[0][i] - hidden_mean(chances, eta, sd);
            let terms = Terms::new(mean, sd, sides, eta);

            let drift = (mean - prior.drift_mean * dt) * terms.inverse_sd;
            let precision = dt * terms.inverse_sd * terms.inverse_sd;
            let ln_prior = chart.ln_constant
                - (0.5 * prior.drift_weight / dt * drift * drift + relative_ln_sd)
                + (prior.precision.shape * (ln_dt - 2.0 * ln_sd) - prior.precision.rate * precision)
                + (prior.jump_odds.shape * ln_odds - prior.jump_odds.rate * odds)
                + ln::<FMA>(level_slope * up.1 * down.1)
                + (prior.up_weight * ln_up + prior.down_weight * ln_down)
                + (prior.eta_up.shape * ln_eta[0] - prior.eta_up.rate * eta[0])
                + (prior.eta_down.shape * ln_eta[1] - prior.eta_down.rate * eta[1]);
            // Past the clamps above, the falling terms would stop falling.
            let beyond = max(max(ln_odds, max(ln_eta[0], ln_eta[1])), 3.0 * y[1][i].abs()) > 300.0;
            let ln_prior = if beyond { f64::NEG_INFINITY } else { ln_prior };
            out.prior[i] = ln_prior;
            out.posterior[i] = ln_prior - chart.count * (ln_sd + ln::<FMA>(1.0 + odds) + LN_ROOT_TWO_PI);
            (y[0][i], y[1][i]) = (terms.mean, terms.inverse_sd);
            (y[2][i], y[3][i]) = (terms.rate_up, terms.rate_down);
            (y[4][i], y[5][i]) = (terms.gain_up, terms.gain_down);
        }
    }
}

kernel! {
    fn add_shapes(terms: &Columns, rule: &Nodes, totals: &mut [f64]) {
        let (len, mut scratch) = (totals.len().min(BATCH), [0.0; BATCH]);
        for (&x, &weight) in rule.x.iter().zip(&rule.weight) {
            for (i, damping) in scratch[..len].iter_mut().enumerate() {
                *damping = lane(terms, i).damping::<FMA>(x);
            }
            for i in 0..len {
                let states = lane(terms, i).weigh::<FMA>(x, scratch[i]);
                (totals[i], scratch[i]) = (mul_add::<FMA>(weight, states.ln_scale, totals[i]), states.total());
            }
            for i in 0..len {
                totals[i] = mul_add::<FMA>(weight, ln::<FMA>(scratch[i]), totals[i]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::Matrix6;

    use super::*;
    use crate::math::special::{ln_gamma, ln_normal_pdf};
    use crate::math::statistics::Bulk;
    use crate::models::dejd::{GammaLaw, PaperPrior, Prior};
    use crate::random::stream;

    /// The paper's prior in the paper's parameters, with a numerical Jacobian.
    fn scalar_ln_prior(chart: &Chart, point: &Point) -> f64 {
        let natural = |point: &Point| {
            let s = chart.step(point);
            Point::new(
                s.mean / chart.dt,
                chart.dt / (s.sd * s.sd),
                s.odds,
                s.p_up,
                s.eta_up,
                s.eta_down,
            )
        };
        let jacobian = Matrix6::from_columns(&std::array::from_fn::<_, 6, _>(|axis| {
            let shift = Point::ith(axis, 1e-6);
            (natural(&(point + shift)) - natural(&(point - shift))) / 2e-6
        }));
        let [drift, h, odds, p, up, down] = natural(point).into();
        let gamma =
            |law: GammaLaw, x: f64| law.ln_constant() + (law.shape - 1.0) * x.ln() - law.rate * x;
        let (prior, a, b) = (chart.prior, chart.prior.up_weight, chart.prior.down_weight);
        let root = (h * prior.drift_weight).sqrt();
        ln_normal_pdf((drift - prior.drift_mean) * root)
            + root.ln()
            + gamma(prior.precision, h)
            + gamma(prior.jump_odds, odds)
            + gamma(prior.eta_up, up)
            + gamma(prior.eta_down, down)
            + (a - 1.0) * p.ln()
            + (b - 1.0) * (1.0 - p).ln()
            + ln_gamma(a + b)
            - ln_gamma(a)
            - ln_gamma(b)
            + jacobian.determinant().abs().ln()
    }

    #[test]
    fn the_kernels_match_the_scalar_prior_and_likelihood() {
        let (dt, x) = (1.0 / 252.0, [-0.3, -0.02, -0.004, 0.001, 0.013, 0.02, 0.11]);
        let prior = Prior {
            eta_up: GammaLaw::new(0.2, 0.05),
            up_weight: 2.0,
            down_weight: 3.5,
            ..Prior::paper(PaperPrior::I, 0.04)
        };
        let chart = Chart::new(&prior, dt, Bulk::of(&x).unwrap(), x.len(), 1);
        let mut rng = stream(1);
        let points: Vec<Point> =
            (0..61).map(|_| chart.point_of_logs(prior.draw_logs(dt, &mut rng))).collect();
        for isa in Isa::available() {
            let target = Posterior { chart, rule: x.iter().map(|&x| (x, 1.0)).collect(), isa };
            let batch = target.batch(&points);
            for (i, point) in points.iter().enumerate() {
                let step = chart.step(point);
                let likelihood: f64 = x.iter().map(|&x| step.ln_pdf(x)).sum();
                assert!((chart.point(&step) - point).norm() < 1e-9);
                assert!((batch.prior[i] - scalar_ln_prior(&chart, point)).abs() < 1e-6);
                assert!((batch.posterior[i] - batch.prior[i] - likelihood).abs() < 1e-10);
                assert!((target.single(point).posterior - batch.posterior[i]).abs() < 1e-10);
            }
        }
    }
}
