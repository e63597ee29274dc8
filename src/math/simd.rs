//! Run-time choice of vector instructions.
//!
//! A kernel is a branch-free loop over slices. The `kernel!` macro compiles it once per
//! instruction set, and the compiler turns each copy into vector code of that width.
//!
//! A long chain of dependent operations stalls the processor, so heavy kernels run as several
//! short loops over a small buffer instead of one long one.

/// An instruction set that this processor is known to have.
#[derive(Debug, Clone, Copy)]
pub enum Isa {
    /// Eight lanes.
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    /// Four lanes.
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    /// What every processor of the target has: NEON on AArch64, SSE2 on x86-64, else scalar code.
    Baseline,
}

impl Isa {
    /// Every usable instruction set, widest first.
    pub fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let wide =
            [pulp::x86::V4::try_new().map(Self::Avx512), pulp::x86::V3::try_new().map(Self::Avx2)];
        #[cfg(not(target_arch = "x86_64"))]
        let wide: [Option<Self>; 0] = [];
        wide.into_iter().flatten().chain([Self::Baseline])
    }

    /// The widest usable instruction set.
    pub fn best() -> Self {
        Self::available().next().unwrap_or(Self::Baseline)
    }

    /// Runs code written in explicit vectors.
    pub(crate) fn run<Op: pulp::WithSimd>(self, op: Op) -> Op::Output {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(simd) => pulp::Simd::vectorize(simd, op),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => pulp::Simd::vectorize(simd, op),
            Self::Baseline if cfg!(target_arch = "aarch64") => pulp::Arch::new().dispatch(op),
            Self::Baseline => pulp::Simd::vectorize(pulp::Scalar::new(), op),
        }
    }

    /// [`run`](Self::run), with more lanes: under AVX2 two registers make a vector, which hides
    /// latency, and the baseline gets arrays that the compiler can vectorise.
    pub(crate) fn run_wide<Op: pulp::WithSimd>(self, op: Op) -> Op::Output {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(simd) => pulp::Simd::vectorize(simd, op),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => op.with_simd(pulp::x86::V3_512b(simd)),
            #[cfg(target_arch = "aarch64")]
            Self::Baseline => pulp::Arch::new().dispatch(op),
            #[cfg(not(target_arch = "aarch64"))]
            Self::Baseline => pulp::Simd::vectorize(pulp::Scalar128b, op),
        }
    }

    /// A short lower-case name.
    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            Self::Baseline if cfg!(target_arch = "aarch64") => "neon",
            Self::Baseline => "baseline",
        }
    }
}

/// Defines `fn name(isa, args..)`. In the body, `FMA` says whether fused multiply-add is cheap.
///
/// Whatever the body calls must be `#[inline(always)]`, or it is compiled for the baseline.
macro_rules! kernel {
    ($(#[$doc:meta])* $vis:vis fn $name:ident$(<const $size:ident: usize>)?($($arg:ident: $kind:ty),* $(,)?) $(-> $out:ty)? $body:block) => {
        $(#[$doc])*
        $vis fn $name$(<const $size: usize>)?(isa: $crate::math::simd::Isa, $($arg: $kind),*) $(-> $out)? {
            #[inline(always)]
            fn body<const FMA: bool $(, const $size: usize)?>($($arg: $kind),*) $(-> $out)? $body
            match isa {
                #[cfg(target_arch = "x86_64")]
                $crate::math::simd::Isa::Avx512(simd) => {
                    let work = $crate::math::simd::once(#[inline(always)] move || body::<true $(, $size)?>($($arg),*));
                    simd.vectorize(work)
                }
                #[cfg(target_arch = "x86_64")]
                $crate::math::simd::Isa::Avx2(simd) => {
                    let work = $crate::math::simd::once(#[inline(always)] move || body::<true $(, $size)?>($($arg),*));
                    simd.vectorize(work)
                }
                $crate::math::simd::Isa::Baseline => {
                    body::<{ cfg!(target_arch = "aarch64") } $(, $size)?>($($arg),*)
                }
            }
        }
    };
}
pub(crate) use kernel;

/// Any other kind of closure is called through a shim, which may be left out of line and so lose
/// the instruction set.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn once<R, Work: FnOnce() -> R>(work: Work) -> Work {
    work
}
