//! The vector filter against its scalar twin, and the twin against a particle filter.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::*;
use crate::math::special::{ln_normal_cdf, ln_normal_pdf};
use crate::math::statistics::systematic;
use crate::random::stream;

const DT: f64 = 1.0 / 252.0;
/// Lanes whose grids, drifts and kicks have nothing in common.
const POINTS: [[f64; 11]; 6] = [
    [0.1, 0.2, 20.0, 0.3, 30.0, 25.0, 0.95, 0.3, -0.6, 0.5, -0.2],
    [0.0, 0.15, 5.0, 0.5, 60.0, 15.0, 0.99, 0.1, -0.3, 0.0, 0.0],
    [0.3, 0.5, 100.0, 0.9, 10.0, 90.0, 0.5, 0.9, 0.5, -0.8, 0.6],
    [-0.2, 0.25, 0.0, 0.5, 30.0, 30.0, 0.9, 0.45, -0.9, 0.0, 0.0],
    [0.1, 0.1, 40.0, 0.1, 100.0, 40.0, -0.4, 0.3, 0.0, 1.2, 0.0],
    [0.1, 0.3, 10.0, 0.5, 20.0, 20.0, 0.8, 0.09, 0.2, 0.3, 0.3],
];

fn processes() -> Vec<Process> {
    POINTS.iter().map(|values| Process::new(*values, DT).unwrap()).collect()
}

fn returns(process: Process, count: usize) -> Vec<f64> {
    process.simulate(&mut stream(3)).take(count).map(|drawn| drawn.unwrap().0.value).collect()
}

/// Given h: for no jump, a down jump and an up jump, the density of `x` and the mean and sd of the
/// next h.
fn branches(process: &Process, h: f64, x: f64) -> [[f64; 3]; 3] {
    let Process { step, volatility: v } = process;
    let (sd, chance) = (step.sd * (0.5 * h).exp(), step.jump_probability());
    let (z, centre) = ((x - step.mean) / sd, v.persistence * h - process.mean_kick());
    let jump = |share: f64, eta: f64, z: f64, kick: f64| {
        let a = eta * step.sd;
        let density = a / sd * (a * (0.5 * a - z) + ln_normal_cdf(z - a)).exp();
        [chance * share * density, centre + kick, v.vol_of_vol]
    };
    [
        [
            (1.0 - chance) * ln_normal_pdf(z).exp() / sd,
            centre + v.vol_of_vol * v.leverage * z,
            v.vol_of_vol * (1.0 - v.leverage * v.leverage).sqrt(),
        ],
        jump(1.0 - step.p_up, step.eta_down, -z, v.kick_down),
        jump(step.p_up, step.eta_up, z, v.kick_up),
    ]
}

/// The twin: one fixed grid, and every node reaches every other.
fn dense(process: &Process, returns: &[f64]) -> f64 {
    const WIDTH: f64 = 0.06;
    let nodes: Vec<f64> = (-130..=130).map(|node| WIDTH * f64::from(node)).collect();
    let bell = |h: f64, mean: f64, sd: f64| WIDTH / sd * ln_normal_pdf((h - mean) / sd).exp();
    let mut law: Vec<f64> = nodes.iter().map(|&h| bell(h, 0.0, process.initial_sd())).collect();
    let observe = |&x: &f64| {
        let (mut next, mut total) = (vec![0.0; nodes.len()], 0.0);
        for (&h, chance) in nodes.iter().zip(&law) {
            for [density, mean, sd] in branches(process, h, x) {
                total += chance * density;
                for (next, &to) in next.iter_mut().zip(&nodes) {
                    *next += chance * density * bell(to, mean, sd);
                }
            }
        }
        law = next.iter().map(|mass| mass / total).collect();
        f64::ln(total)
    };
    returns.iter().map(observe).sum()
}

/// An unbiased estimate of the likelihood, as its log. It draws the diffusion beside each jump,
/// where the twin integrates it out.
fn particles(process: &Process, returns: &[f64], seed: u64) -> f64 {
    const COUNT: usize = 20_000;
    let (mut rng, Process { step, volatility }) = (stream(seed), process);
    let mut cloud: Vec<f64> =
        (0..COUNT).map(|_| process.initial_sd() * rng.sample::<f64, _>(StandardNormal)).collect();
    let observe = |&x: &f64| {
        let advance = |&h: &f64| {
            let (scale, chance) = ((0.5 * h).exp(), step.jump_probability());
            let z = (x - step.mean) / scale / step.sd;
            // With a jump, the particle draws Z and takes the rest of the return as the jump.
            let rest = step.sd * (z - rng.sample::<f64, _>(StandardNormal));
            let (share, eta) = if rest > 0.0 {
                (step.p_up, step.eta_up)
            } else {
                (1.0 - step.p_up, step.eta_down)
            };
            let jumpy = chance * share * eta * (-eta * rest.abs()).exp();
            let density = jumpy + (1.0 - chance) * ln_normal_pdf(z).exp() / step.sd;
            let jump = if rng.random::<f64>() * density < jumpy { rest } else { 0.0 };
            let rho = if jump == 0.0 { volatility.leverage } else { 0.0 };
            let shock = rho * z + (1.0 - rho * rho).sqrt() * rng.sample::<f64, _>(StandardNormal);
            (density / scale, process.following(h, process.mean_kick(), jump, shock))
        };
        let (weights, moved): (Vec<f64>, Vec<f64>) = cloud.iter().map(advance).unzip();
        cloud = systematic(&weights, COUNT, rng.random()).iter().map(|&i| moved[i]).collect();
        (weights.iter().sum::<f64>() / COUNT as f64).ln()
    };
    returns.iter().map(observe).sum()
}

#[test]
fn the_twin_agrees_with_a_particle_filter() {
    const RUNS: u64 = 48;
    for process in [0, 2].map(|i| processes()[i]) {
        // Returns from another point would leave the weight on a few particles.
        let x = returns(process, 40);
        let exact = dense(&process, &x);
        let ratios: Vec<f64> =
            (0..RUNS).map(|seed| (particles(&process, &x, seed) - exact).exp()).collect();
        let mean = ratios.iter().sum::<f64>() / RUNS as f64;
        let squares: f64 = ratios.iter().map(|ratio| (ratio - mean).powi(2)).sum();
        let error = (squares / (RUNS * (RUNS - 1)) as f64).sqrt();
        assert!((mean - 1.0).abs() < 4.4 * error && error < 0.03, "{mean} ± {error}");
    }
}

#[test]
fn every_instruction_set_agrees_with_the_twin_on_lanes_that_differ_widely() {
    let (x, points) = (returns(processes()[0], 80), processes());
    let exact: Vec<f64> = points.iter().map(|process| dense(process, &x)).collect();
    let fast = Resolution::standard();
    // A step errs by up to 2·exp(−2π²/spacing²), and more in the far tail of a shock.
    for (resolution, bound) in [(fast, 0.02), (fast.reference().reference(), 0.002)] {
        for isa in Isa::available() {
            let count = lanes(isa, &resolution);
            for (points, exact) in points.chunks(count).zip(exact.chunks(count)) {
                let mut filter = filter(isa, points, &resolution);
                filter.observe(&x, &[Cut::even(30.0)], &Control::default()).unwrap();
                for (found, exact) in filter.ln_likelihoods().iter().zip(exact) {
                    assert!(
                        (found - exact).abs() < bound,
                        "{isa:?} {resolution:?}: {found} {exact}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_lane_that_keeps_many_nodes_leaves_a_coarse_one_alone() {
    let slow = [0.1, 0.2, 20.0, 0.3, 30.0, 25.0, 0.999_99, 0.05, 0.0, 0.0, 0.0];
    let points = [processes()[2], Process::new(slow, DT).unwrap()];
    let x = returns(points[0], 20);
    let exact = dense(&points[0], &x);
    for isa in Isa::available() {
        let mut filter = filter(isa, &points, &Resolution::standard());
        filter.observe(&x, &[Cut::even(30.0)], &Control::default()).unwrap();
        assert!((filter.ln_likelihoods()[0] - exact).abs() < 0.02, "{isa:?}");
    }
}

#[test]
fn a_filter_goes_on_from_the_states_of_another_precision() {
    let (points, single) = (&processes()[..2], Resolution::standard());
    let (x, control) = (returns(points[0], 90), Control::default());
    let mut states = filter(Isa::best(), points, &single).states();
    let mut found = Vec::new();
    for (part, double) in x.chunks(30).zip([true, false, true]) {
        let mut filter = filter(Isa::best(), points, &Resolution { double, ..single });
        filter.resume(&states);
        filter.observe(part, &[Cut::even(30.0)], &control).unwrap();
        (states, found) = (filter.states(), filter.ln_likelihoods());
    }
    for (found, point) in found.iter().zip(points) {
        assert!((found - dense(point, &x)).abs() < 0.02);
    }
}
