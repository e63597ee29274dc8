//! The likelihood of one series at many points, and how deep its filter must look.
//!
//! An extreme return makes sense only if h was far out in the filter's tail, often for days before
//! it. Pruning by the filter alone would drop those nodes. So a smoother finds, step by step, how
//! deep the nodes that matter lie, and the filter keeps just those.

use rayon::prelude::*;

use super::Process;
use super::filter::{Cut, Filter, Plan, Resolution, filter, lanes};
use crate::control::Control;
use crate::error::Result;
use crate::math::simd::Isa;

const SHALLOWEST: Cut = Cut { depth: [8.0; 2], reach: 4.7 };
/// A survey looks this much deeper than the plan, and at least as deep as `SURVEY`.
const MARGIN: f32 = 6.0;
const SURVEY: Cut = Cut { depth: [18.0, 34.0], reach: 6.0 };
const DEEPEST: f32 = 480.0;
/// Single precision holds chances down to this depth.
const DEEPEST_SINGLE: f32 = 50.0;
/// A step that proves too shallow deepens this many before it.
const RUN_UP: usize = 40;

/// The returns, with a plan and a resolution for their filter.
#[derive(Clone)]
pub struct Likelihood<'a> {
    pub returns: &'a [f64],
    pub plan: Vec<Cut>,
    pub resolution: Resolution,
    pub control: &'a Control,
}

/// The positions of `points`, in groups that each suit one filter.
pub fn groups(points: &[Process], resolution: &Resolution) -> Vec<Vec<usize>> {
    let mut keyed: Vec<(f64, usize)> =
        points.iter().map(|point| resolution.key(point)).zip(0..).collect();
    // The costliest go first, so that no thread is left with one at the end.
    keyed.sort_by(|a, b| b.0.total_cmp(&a.0));
    keyed
        .chunks(lanes(Isa::best(), resolution))
        .map(|group| group.iter().map(|pair| pair.1).collect())
        .collect()
}

/// The filter of one of the [`groups`].
pub fn filter_of(points: &[Process], group: &[usize], resolution: &Resolution) -> Box<dyn Filter> {
    filter(Isa::best(), &group.iter().map(|&i| points[i]).collect::<Vec<_>>(), resolution)
}

/// Runs `work` on a filter for each group, and gives its value for each point.
pub fn each_point<T: Send + Default + Clone>(
    points: &[Process],
    resolution: &Resolution,
    work: impl Fn(&mut dyn Filter) -> Result<Vec<T>> + Sync,
) -> Result<Vec<T>> {
    let groups = groups(points, resolution);
    let run = |group: &Vec<usize>| work(filter_of(points, group, resolution).as_mut());
    let found: Vec<Vec<T>> = groups.par_iter().with_max_len(1).map(run).collect::<Result<_>>()?;
    let mut values = vec![T::default(); points.len()];
    groups
        .iter()
        .flatten()
        .zip(found.into_iter().flatten())
        .for_each(|(&i, value)| values[i] = value);
    Ok(values)
}

impl<'a> Likelihood<'a> {
    /// With a plan that no [`survey`](Self::survey) has informed yet.
    pub fn new(returns: &'a [f64], control: &'a Control) -> Self {
        Self {
            returns,
            plan: vec![SHALLOWEST; returns.len()],
            resolution: Resolution::standard(),
            control,
        }
    }

    /// The fast log likelihood of each point.
    pub fn at(&self, points: &[Process]) -> Result<Vec<f64>> {
        self.run(points, &self.plan, &self.resolution)
    }

    /// The same on a finer and deeper grid, in double precision.
    pub fn reference(&self, points: &[Process]) -> Result<Vec<f64>> {
        self.run(points, &self.deeper(), &self.resolution.reference())
    }

    fn run(&self, points: &[Process], plan: &Plan, resolution: &Resolution) -> Result<Vec<f64>> {
        each_point(points, resolution, |filter| {
            filter.observe(self.returns, plan, self.control).map(|()| filter.ln_likelihoods())
        })
    }

    /// Makes the fast likelihood finer and deeper, and `double` its precision if asked.
    pub fn refine(&mut self, double: bool) {
        self.resolution =
            Resolution { double: double || self.resolution.double, ..self.resolution.finer() };
        for cut in &mut self.plan {
            *cut = Cut { depth: cut.depth.map(|depth| depth + 1.0), reach: cut.reach + 0.2 };
        }
    }

    fn deeper(&self) -> Vec<Cut> {
        let deepen = |cut: &Cut| Cut {
            depth: cut.depth.map(|depth| 1.4 * depth + MARGIN),
            reach: cut.reach + 1.0,
        };
        self.plan.iter().map(|cut| deepen(cut).or(SURVEY)).collect()
    }

    /// Makes the plan suit `points`, and the earlier ones too if it is to `keep` them. Returns
    /// their log likelihoods at `resolution`, with nothing that matters pruned.
    pub fn survey(
        &mut self,
        points: &[Process],
        mut resolution: Resolution,
        keep: bool,
    ) -> Result<Vec<f64>> {
        let mut searched = self.deeper();
        loop {
            resolution.double |= searched.iter().any(|cut| cut.deepest() > DEEPEST_SINGLE);
            let (needs, found) = self.needs(points, &searched, &resolution)?;
            let mut settled = true;
            let before = searched.clone();
            for (step, (need, had)) in needs.iter().zip(&before).enumerate() {
                let is_tight = (0..2).any(|side| need.depth[side] > had.depth[side] - 2.0)
                    || need.reach > had.reach + 1.0;
                if is_tight && had.depth[0].min(had.depth[1]) < DEEPEST {
                    let deeper = Cut::even((2.0 * had.deepest()).min(DEEPEST));
                    let around = step.saturating_sub(RUN_UP)..(step + RUN_UP / 4).min(before.len());
                    searched[around].iter_mut().for_each(|cut| *cut = cut.or(deeper));
                    settled = false;
                }
            }
            if settled {
                for (cut, need) in self.plan.iter_mut().zip(needs) {
                    *cut = if keep { cut.or(need) } else { need };
                }
                let is_deep = self.plan.iter().any(|cut| cut.deepest() > DEEPEST_SINGLE);
                self.resolution.double = is_deep || keep && self.resolution.double;
                return Ok(found);
            }
        }
    }

    fn needs(
        &self,
        points: &[Process],
        searched: &Plan,
        resolution: &Resolution,
    ) -> Result<(Vec<Cut>, Vec<f64>)> {
        let shared = std::sync::Mutex::new(vec![SHALLOWEST; searched.len()]);
        let found = each_point(points, resolution, |filter| {
            let mut needs = vec![SHALLOWEST; searched.len() + 1];
            filter.smooth(self.returns, searched, self.control, &mut |step, smoothed| {
                needs[step].depth = smoothed.depth.map(|depth| depth + 0.5);
                needs[step + 1].reach = SHALLOWEST.reach + (smoothed.shock - 0.3).max(0.0);
            })?;
            let mut shared = shared.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
            shared.iter_mut().zip(needs).for_each(|(cut, need)| *cut = cut.or(need));
            Ok(filter.ln_likelihoods())
        })?;
        Ok((shared.into_inner().unwrap_or_else(|poisoned| poisoned.into_inner()), found))
    }
}
