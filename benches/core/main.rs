//! `cargo bench`: criterion timings of the core, then the ratios that the targets are stated in.

mod filter;
mod plain;

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::{BenchmarkId, Criterion, Throughput};
use dejd_rs::math::simd::Isa;
use dejd_rs::random::{GammaGamma, TruncatedNormal, stream};
use dejd_rs::samplers::gibbs::{Gibbs, SortedReturns};
use dejd_rs::{
    Control, LUpdate, Method, PaperPrior, Params, Prior, Settings, Step, sample_with, simulate,
    with_pool,
};
use rand_distr::Distribution;

const DT: f64 = 1.0 / 252.0;

struct Case {
    x: Vec<f64>,
    truth: Step,
    prior: Prior,
}

impl Case {
    fn new(count: usize, params: [f64; 6], row: PaperPrior) -> Self {
        let truth = Params::from(params).step(DT).unwrap();
        let x = simulate(&truth, count, 1).iter().map(|shock| shock.value).collect();
        Self { x, truth, prior: Prior::paper(row, DT) }
    }

    /// Series like the paper's two: at the means of its Table 3, and the true values of Table 2.
    fn both() -> [Self; 2] {
        [
            Self::new(1_023, [0.5074, 0.4548, 26.55, 0.2863, 14.41, 17.97], PaperPrior::III),
            Self::new(10_000, [0.25, 0.4, 30.0, 0.5, 30.0, 5.0], PaperPrior::I),
        ]
    }

    fn plain_sweeps(&self) -> impl FnMut() {
        let (mut step, mut rng) = (self.truth, stream(1));
        move || plain::sweep(&self.x, &self.prior, DT, black_box(&mut step), &mut rng)
    }

    fn sweeps(&self, isa: Isa) -> impl FnMut() {
        let returns = SortedReturns::new(&self.x).unwrap();
        let mut chain = Gibbs::new(&self.prior, DT, LUpdate::Auto, self.truth, stream(1)).unwrap();
        chain.isa = isa;
        move || _ = black_box(chain.sweep(&returns))
    }

    fn fit(&self, method: Method, iters: usize, threads: usize) {
        let settings = Settings { iters, method, ..Settings::default() };
        let run = || sample_with(&self.x, &self.prior, &settings, &Control::default());
        black_box(with_pool(Some(threads), run).unwrap());
    }
}

fn timings(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("sweep");
    for case in &Case::both() {
        let count = case.x.len();
        group.throughput(Throughput::Elements(count as u64));
        let mut plain = case.plain_sweeps();
        group.bench_function(BenchmarkId::new("plain", count), |bench| bench.iter(&mut plain));
        for isa in Isa::available() {
            let mut sweep = case.sweeps(isa);
            group.bench_function(BenchmarkId::new(isa.name(), count), |bench| {
                bench.iter(&mut sweep)
            });
        }
    }
    group.finish();

    let mut group = criterion.benchmark_group("collapsed fit");
    for case in &Case::both() {
        let id = BenchmarkId::from_parameter(case.x.len());
        group
            .sample_size(10)
            .bench_function(id, |bench| bench.iter(|| case.fit(Method::Collapsed, 10_000, 2)));
    }
    group.finish();

    let mut rng = stream(1);
    for bound in [-1.0, 1.0, 1000.0] {
        let law = TruncatedNormal::new(0.0, 1.0, bound, f64::INFINITY).unwrap();
        criterion.bench_function(&format!("truncated normal/{bound}"), |bench| {
            bench.iter(|| law.sample(&mut rng))
        });
    }
    for shape in [0.02, 100.0] {
        let law = GammaGamma::new(900.0, 1.0, shape).unwrap();
        criterion.bench_function(&format!("gamma-gamma/{shape}"), |bench| {
            bench.iter(|| law.sample(&mut rng))
        });
    }
}

/// Median seconds of each job and their median ratio. Alternating them cancels the machine's drift.
fn side_by_side(
    rounds: usize,
    repeats: usize,
    mut slow: impl FnMut(),
    mut fast: impl FnMut(),
) -> [f64; 3] {
    let seconds = |job: &mut dyn FnMut()| {
        let start = Instant::now();
        (0..repeats).for_each(|_| job());
        start.elapsed().as_secs_f64() / repeats as f64
    };
    let round = |_| {
        let pair = [seconds(&mut slow), seconds(&mut fast)];
        [pair[0], pair[1], pair[0] / pair[1]]
    };
    let mut rows: Vec<[f64; 3]> = (0..rounds).map(round).collect();
    std::array::from_fn(|column| {
        rows.sort_by(|a, b| a[column].total_cmp(&b[column]));
        rows[rounds / 2][column]
    })
}

fn ratios() {
    for case in &Case::both() {
        let count = case.x.len();
        for isa in Isa::available() {
            let [slow, fast, ratio] =
                side_by_side(41, 400_000 / count, case.plain_sweeps(), case.sweeps(isa));
            let [slow, fast] = [slow, fast].map(|seconds| 1e9 * seconds / count as f64);
            println!(
                "sweep, n = {count}, {}: {fast:.1} ns a return, plain {slow:.0} ns: {ratio:.1}x",
                isa.name()
            );
        }
        let gibbs = |threads| move || case.fit(Method::Gibbs(LUpdate::Auto), 10_000, threads);
        let ratio = side_by_side(9, 1, gibbs(1), gibbs(2))[2];
        println!("Gibbs fit, n = {count}: two threads are {ratio:.2}x one");

        // What the machine allows: bare sweeps on two threads that share nothing.
        let bare = || {
            let mut sweep = case.sweeps(Isa::best());
            (0..24_000).for_each(|_| sweep());
        };
        let together = || std::thread::scope(|scope| (scope.spawn(bare), bare()).1);
        let ceiling = side_by_side(9, 1, || (0..2).for_each(|_| bare()), together)[2];
        println!("bare sweeps, n = {count}: two threads are {ceiling:.2}x one");
    }
}

fn main() {
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_secs(2))
        .configure_from_args();
    timings(&mut criterion);
    filter::timings(&mut criterion);
    criterion.final_summary();
    if std::env::args().any(|argument| argument == "--bench") {
        ratios();
    }
}
