//! Finds every region of the posterior that holds mass, by Newton's method from many starts.
//!
//! The starts climb a ladder of jump intensities. Each first settles with its intensity held,
//! which marks ridges that have no mode of their own, and then goes on to a mode.

use rayon::prelude::*;

use super::Step;
use super::chart::Point;
use super::surface::Surface;
use super::target::Posterior;
use crate::control::Control;
use crate::error::{Error, Result};
use crate::inference::{Climber, Component, Region, distinct};

const INTENSITY_AXIS: usize = 2;

impl Surface<'_> {
    /// Laplace approximations of the regions, heaviest first, with weights relative to it.
    pub fn regions(&mut self, control: &Control) -> Result<Vec<Component<6>>> {
        let starts = self.starts();
        let mut probes = self.probes(&starts);
        let mut found = Vec::new();
        // A coarse rule has false spikes at its own nodes, so whatever is found gets checked.
        for _ in 0..8 {
            control.check()?;
            let target = self.target(&probes, 1e-2);
            let climbs: Vec<_> =
                starts.par_iter().with_max_len(1).map(|start| explore(&target, *start)).collect();
            let (ridges, modes): (Vec<_>, Vec<_>) = climbs.into_iter().unzip();
            found = distinct(modes.into_iter().chain(ridges).flatten().collect());
            let centres = self.probes(found.iter().map(|region| &region.centre));
            if self.sample.error(&target.rule, &centres) < 0.2 {
                break;
            }
            probes.extend(centres);
        }
        if found.is_empty() {
            return Err(Error::Numerical(
                "the posterior underflows everywhere: the prior and the returns are in different units".into(),
            ));
        }
        Ok(found)
    }

    fn starts(&self) -> Vec<Point> {
        let (prior, count, dt) = (&self.chart.prior, self.chart.count, self.chart.dt);
        let (centre, scale) = (self.chart.bulk.centre, self.chart.bulk.scale);
        let start = |mean: f64, sd: f64, odds: f64, p_up: f64, sizes: [f64; 2]| {
            // The prior's rates as they would be after the expected jumps, of these sizes.
            let jumps = count * odds / (1.0 + odds);
            let [eta_up, eta_down] =
                [(prior.eta_up, p_up, sizes[0]), (prior.eta_down, 1.0 - p_up, sizes[1])].map(
                    |(law, share, size)| {
                        (law.shape + jumps * share) / (law.rate + jumps * share * size * scale)
                    },
                );
            self.chart.point(&Step { mean, sd, odds, p_up, eta_up, eta_down })
        };
        let mut starts = vec![
            start(centre, scale, 1.0 / count, 0.5, [5.0; 2]),
            start(centre, scale, 0.02, 0.5, [3.0; 2]),
            start(centre, 0.9 * scale, 0.2, 0.5, [1.5; 2]),
            start(centre, 0.7 * scale, 1.0, 0.5, [1.0; 2]),
            start(centre, 0.4 * scale, 5.0, 0.5, [0.8; 2]),
            start(centre, 0.9 * scale, 1.0, 0.95, [0.4, 3.0]),
            start(centre, 0.9 * scale, 1.0, 0.05, [3.0, 0.4]),
        ];
        // Where the prior puts L: for a small shape, far below one jump in the whole series.
        let law = prior.jump_odds;
        let likely = if law.shape < 1.0 {
            (-0.5 / law.shape).max(-600.0).exp() * 0.1 / (count + law.rate)
        } else {
            law.mean()
        };
        starts.push(start(centre, scale, likely, 0.5, [1.0; 2]));
        // Tied returns make a mode where the diffusion shrinks onto them and all else is a jump.
        let (value, ties) = self.commonest_return();
        if ties >= 0.02 * count && ties >= 3.0 {
            let sd = (dt * prior.precision.rate / (prior.precision.shape + 0.5 * ties)).sqrt();
            starts.push(start(value, sd, (count - ties + 1.0) / ties, 0.5, [1.0; 2]));
        }
        starts
    }

    fn commonest_return(&self) -> (f64, f64) {
        self.sample.fine.pairs().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }
}

/// The ridge point at the start's intensity, and the mode beyond it.
fn explore(target: &Posterior, point: Point) -> (Option<Region<6>>, Option<Region<6>>) {
    let spread = target.chart.count.powf(-0.5);
    let sd = Point::new(spread, spread, 0.1, 0.1, 0.1, 0.1);
    let limits = Point::new(f64::INFINITY, 1.5, 1.5, 1.5, 1.5, 1.5);
    let mut climber = Climber {
        target,
        point,
        sd,
        limits,
        widest: Point::repeat(3.0),
        span: 0.05,
        one_sided: false,
    };
    (climber.climb(Some(INTENSITY_AXIS), 12, 0.3), climber.climb(None, 80, 0.01))
}
