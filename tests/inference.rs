//! The model-free machinery, on a target of three dimensions whose answer is known.

use dejd_rs::inference::{
    Adaptation, Blend, Climber, Component, CostlyChains, Density, Evidence, IndependenceChain,
    Plan, Point, Schedule, Surface, Target, distinct, run_chains,
};
use dejd_rs::math::special::{ln_normal_pdf, ln_sum_exp};
use dejd_rs::{Control, random::Stream};
use rand::RngExt;
use rand_distr::StandardNormal;

const NAMES: [&str; 3] = ["a", "b", "c"];
const LN_MASS: f64 = -123.0;
const PRIOR_SD: f64 = 10.0;
const SCHEDULE: Schedule = Schedule { iters: 5_000, burn: 100, thin: 1, chains: 4, seed: 1 };
const PLAN: Plan<3> =
    Plan { rounds: &[(4, 2.0), (4, 0.0)], support: 20.0, bends: true, scout: None };

/// a is N(−3, 1) with weight 0.3 and N(3, 1) with 0.7; b given a is N(a/2, 1); c is the log of a
/// unit exponential.
struct Toy;

impl Surface<3> for Toy {
    fn evaluate(&self, points: &[Point<3>]) -> Vec<Density> {
        let density = |point: &Point<3>| {
            let [a, b, c] = (*point).into();
            let humps =
                [0.3f64.ln() + ln_normal_pdf(a + 3.0), 0.7f64.ln() + ln_normal_pdf(a - 3.0)];
            Density {
                prior: point.iter().map(|y| ln_normal_pdf(y / PRIOR_SD) - PRIOR_SD.ln()).sum(),
                posterior: LN_MASS + ln_sum_exp(&humps) + ln_normal_pdf(b - 0.5 * a) + c - c.exp(),
            }
        };
        points.iter().map(density).collect()
    }
}

impl Target<3> for Toy {
    fn draw_prior(&self, rng: &mut Stream) -> Point<3> {
        Point::from_fn(|_, _| PRIOR_SD * rng.sample::<f64, _>(StandardNormal))
    }

    fn parameters(&self, point: &Point<3>, out: &mut [f64]) {
        out.copy_from_slice(&[point[0], point[1], point[2].exp()]);
    }

    fn cost(&self) -> usize {
        1
    }
}

fn adapted() -> Adaptation<3> {
    let climb = |start: f64| {
        let (point, sd, limits) = (Point::repeat(start), Point::repeat(0.5), Point::repeat(2.0));
        Climber {
            target: &Toy,
            point,
            sd,
            limits,
            widest: Point::repeat(1e3),
            span: 0.05,
            one_sided: start > 0.0,
        }
        .climb(None, 50, 1e-6)
    };
    let regions = distinct([-4.0, -2.0, 2.0].into_iter().filter_map(climb).collect());
    assert_eq!(regions.len(), 2);
    assert!((regions[0].centre - Point::<3>::new(3.0, 1.5, 0.0)).norm() < 0.01);
    assert!((regions[1].weight - 3.0 / 7.0).abs() < 0.01);
    Adaptation::run(&Toy, &regions, PLAN, 1, &Control::default()).unwrap()
}

fn assert_moments(draws: &dejd_rs::inference::NamedDraws) {
    let summaries = draws.summaries(&Control::default()).unwrap();
    for (summary, mean) in summaries.iter().zip([1.2, 0.6, 1.0]) {
        assert!((summary.mean - mean).abs() < 4.4 * summary.mcse, "{summary:?}");
        assert!(summary.r_hat < 1.01 && summary.ess_bulk > 5_000.0, "{summary:?}");
    }
}

#[test]
fn the_chains_and_the_evidence_find_the_known_answer() {
    let proposal = adapted().freeze();
    let start = |_, rng| IndependenceChain::new(&Toy, &proposal, 1, NAMES.len(), None, rng);
    assert_moments(&run_chains(&NAMES, &SCHEDULE, &Control::default(), start).unwrap().0);
    let evidence = Evidence::estimate(&Toy, &proposal, 256, 1);
    assert!((evidence.value - LN_MASS).abs() < 4.4 * evidence.error && evidence.error < 0.003);
}

#[test]
fn chains_that_take_proposals_in_waves_find_it_too() {
    let (mut adaptation, control) = (adapted(), Control::default());
    let (mut blend, starts) = (Blend::new(adaptation.freeze(), 1.0), adaptation.resample(1));
    let mut chains = CostlyChains::new(&Toy, SCHEDULE);
    for _ in 0..3 {
        assert_moments(&chains.run(&NAMES, &blend, &starts, &control).unwrap().0);
        let evidence = chains.evidence();
        assert!((evidence.value - LN_MASS).abs() < 4.4 * evidence.error && evidence.error < 0.01);
        let patch = adaptation.patch(&Toy, PLAN, &blend, &chains.traps(4), &control).unwrap();
        blend.add(patch, 0.7);
    }
}

#[test]
fn patches_mend_a_proposal_that_misses_a_mode() {
    let (plan, control) = (Plan { rounds: &[], ..PLAN }, Control::default());
    let centre = Point::<3>::new(3.0, 1.5, 0.0);
    let one_hump = Component::of_points(&[centre], &Point::repeat(1.0)).unwrap();
    let mut adaptation = Adaptation::run(&Toy, &[one_hump], plan, 1, &control).unwrap();
    let mut blend = Blend::new(adaptation.freeze(), 1.0);
    let mut chains = CostlyChains::new(&Toy, SCHEDULE);
    let thin = chains.run(&NAMES, &blend, &[centre], &control).unwrap().0;
    assert!(thin.summaries(&control).unwrap()[0].ess_bulk < 1_000.0);
    for _ in 0..2 {
        let patch = adaptation.patch(&Toy, PLAN, &blend, &chains.traps(4), &control).unwrap();
        blend.add(patch, 1.0);
        chains.run(&NAMES, &blend, &[centre], &control).unwrap();
    }
    assert_moments(&chains.run(&NAMES, &blend, &[centre], &control).unwrap().0);
}
