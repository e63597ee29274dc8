//! One point of the eleven parameters, and returns drawn at it.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use crate::error::{Error, Result, require};
use crate::inference::NamedDraws;
use crate::models::dejd::{Params, Shock, Step};

/// The paper's six parameters, then those of [`VolatilityParams`].
pub const NAMES: [&str; 11] = [
    "mu",
    "sigma",
    "lam",
    "p_up",
    "eta_up",
    "eta_down",
    "persistence",
    "vol_of_vol",
    "leverage",
    "kick_down",
    "kick_up",
];

/// How the log variance h moves from one step to the next.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct VolatilityParams {
    /// φ: the share of h that a step keeps.
    pub persistence: f64,
    /// τ: the sd of a step's shock to h.
    pub vol_of_vol: f64,
    /// ρ: the correlation of that shock with the return, in a step without a jump.
    pub leverage: f64,
    /// What a down jump adds to h.
    pub kick_down: f64,
    /// What an up jump adds to h.
    pub kick_up: f64,
}

impl VolatilityParams {
    /// Fails, naming the field, unless every parameter is in its domain.
    pub fn validate(&self) -> Result<()> {
        for (name, value) in [("persistence", self.persistence), ("leverage", self.leverage)] {
            require(value.abs() < 1.0, name, "strictly between -1 and 1", value)?;
        }
        require(
            (0.0..=5.0).contains(&self.vol_of_vol),
            "vol_of_vol",
            "from 0 to 5",
            self.vol_of_vol,
        )?;
        require(self.kick_down.abs() <= 10.0, "kick_down", "from -10 to 10", self.kick_down)?;
        require(self.kick_up.abs() <= 10.0, "kick_up", "from -10 to 10", self.kick_up)
    }
}

impl From<[f64; 5]> for VolatilityParams {
    fn from([persistence, vol_of_vol, leverage, kick_down, kick_up]: [f64; 5]) -> Self {
        Self { persistence, vol_of_vol, leverage, kick_down, kick_up }
    }
}

/// The model at one parameter point.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Process {
    /// The law of a return at typical volatility, h = 0.
    pub step: Step,
    /// How h moves.
    pub volatility: VolatilityParams,
}

impl Process {
    /// From values in the order of [`NAMES`], for steps of `dt` years.
    pub fn new(values: [f64; 11], dt: f64) -> Result<Self> {
        let process = Self::unchecked(values, dt);
        Params::from(std::array::from_fn(|i| values[i])).step(dt)?;
        process.volatility.validate().map(|()| process)
    }

    pub(super) fn unchecked(values: [f64; 11], dt: f64) -> Self {
        let step = Params::from(std::array::from_fn(|i| values[i])).step_unchecked(dt);
        Self { step, volatility: VolatilityParams::from(std::array::from_fn(|i| values[6 + i])) }
    }

    /// The points at some of the draws.
    pub fn of_draws(
        draws: &NamedDraws,
        dt: f64,
        chosen: impl IntoIterator<Item = usize>,
    ) -> Result<Vec<Self>> {
        chosen.into_iter().map(|index| Self::new(draws.row(index), dt)).collect()
    }

    /// c: the mean kick, which each step takes off h so that its mean is 0.
    pub fn mean_kick(&self) -> f64 {
        let (p_up, volatility) = (self.step.p_up, &self.volatility);
        self.step.jump_probability()
            * (p_up * volatility.kick_up + (1.0 - p_up) * volatility.kick_down)
    }

    /// The sd of the first h.
    pub fn initial_sd(&self) -> f64 {
        self.volatility.vol_of_vol / (1.0 - self.volatility.persistence.powi(2)).sqrt()
    }

    /// The h that follows `h`, given the step's jump and the standard normal shock to h.
    pub(super) fn following(&self, h: f64, mean_kick: f64, jump: f64, shock: f64) -> f64 {
        let VolatilityParams { persistence, vol_of_vol, kick_down, kick_up, .. } = self.volatility;
        let kick = if jump == 0.0 {
            0.0
        } else if jump < 0.0 {
            kick_down
        } else {
            kick_up
        };
        persistence * h - mean_kick + vol_of_vol * shock + kick
    }

    /// Endless returns from log variance `h` on, each with its scale.
    pub fn walk<R: Rng>(self, mut h: f64, rng: &mut R) -> impl Iterator<Item = (Shock, f64)> {
        let (leverage, mean_kick) = (self.volatility.leverage, self.mean_kick());
        let apart = (1.0 - leverage * leverage).sqrt();
        std::iter::repeat_with(move || {
            let (scale, jump) = ((0.5 * h).exp(), self.step.draw_jump(rng));
            let [z, w]: [f64; 2] = std::array::from_fn(|_| rng.sample(StandardNormal));
            h = self.following(
                h,
                mean_kick,
                jump,
                if jump == 0.0 { leverage * z + apart * w } else { w },
            );
            (
                Shock {
                    value: self.step.mean + scale * (self.step.sd * z + jump),
                    jump: scale * jump,
                },
                scale,
            )
        })
    }

    /// A series from its start, each return with its scale.
    pub fn simulate<R: Rng>(self, rng: &mut R) -> impl Iterator<Item = Result<(Shock, f64)>> {
        let first = self.initial_sd() * rng.sample::<f64, _>(StandardNormal);
        self.walk(first, rng).map(|drawn| {
            let overflow = || {
                Error::Numerical(
                    "simulated volatility overflowed; lower vol_of_vol, persistence or the kicks"
                        .into(),
                )
            };
            if drawn.0.value.is_finite() { Ok(drawn) } else { Err(overflow()) }
        })
    }
}
