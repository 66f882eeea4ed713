//! What each family tries, as data.
//!
//! Bandwidth, weight decay, dropout and the curves' smoothness move together through eight
//! *levels*, from nearly linear members to very local ones, so the search over them has one
//! dimension.

use super::MapKind;
use crate::objective::Objective;
use crate::parameters::{Family, Parameters};

pub(super) const N_LEVELS: usize = 8;

/// One setting at each level, smoothest first.
#[derive(Debug, Clone, Copy)]
pub(super) struct Setting {
    levels: [f32; N_LEVELS],
    /// A regression takes this many times as much. A value needs finer steps than a class does,
    /// and dropout's noise lands in its error.
    for_values: f32,
}

impl Setting {
    const fn constant(for_classes: f32, for_values: f32) -> Self {
        Self { levels: [for_classes; N_LEVELS], for_values: for_values / for_classes }
    }

    pub fn at(&self, level: usize, objective: &Objective) -> f32 {
        self.levels[level] * if objective.n_classes().is_some() { 1.0 } else { self.for_values }
    }
}

/// How a member's frequencies and coefficients train.
#[derive(Debug, Clone, Copy)]
pub(super) struct WaveSettings {
    /// The multiple of the base γ that frequencies are drawn for.
    pub sharpness: Setting,
    /// The share of each frequency that a step at the full rate takes away.
    pub decay: Setting,
    /// The frequencies' step, as the radians by which it moves a typical row's phase.
    pub phase_step: Setting,
    /// The coefficients' step at 128 frequencies, and their decay.
    pub coefficient_rate: Setting,
    pub coefficient_decay: Setting,
    /// The share of frequencies that each row goes without.
    pub dropout: Setting,
    /// The share of each label that is spread over all classes.
    pub smoothing: f32,
    /// A long run lowers its rates by this power of its length. It gets as far in smaller steps,
    /// which are less noisy.
    pub rate_power: f32,
}

/// How a member's maps start and train.
#[derive(Debug, Clone, Copy)]
pub(super) struct MapSettings {
    /// The curves of a number, where they learn.
    pub curves: Setting,
    /// See [`CurveShape`](crate::encode::CurveShape). A value keeps rising along a column's long
    /// tail, where a class has long been decided.
    pub tail_for_values: f64,
    /// These are as in [`MapConfig`](crate::train::MapConfig) and its tables.
    pub noise: Setting,
    pub gain_rate: Setting,
    pub curve_rate: Setting,
    pub level_rate: Setting,
    pub decay: Setting,
    pub range: Setting,
    pub fine_weight: Setting,
    /// The additive term's rate for a curve.
    pub additive_rate: Setting,
}

pub(super) const MAPS: MapSettings = MapSettings {
    curves: Setting { levels: [3.0, 3.0, 3.0, 3.0, 4.0, 4.0, 4.0, 4.0], for_values: 1.5 },
    tail_for_values: 0.5,
    noise: Setting { levels: [0.17, 0.16, 0.11, 0.06, 0.02, 0.0, 0.0, 0.0], for_values: 1.0 },
    gain_rate: Setting::constant(0.036, 0.03),
    curve_rate: Setting::constant(0.05, 0.07),
    level_rate: Setting {
        levels: [0.018, 0.018, 0.018, 0.018, 0.012, 0.008, 0.007, 0.007],
        for_values: 1.0,
    },
    decay: Setting {
        levels: [1.2e-2, 7e-3, 4e-3, 2.7e-3, 1.3e-3, 7e-4, 4e-4, 2e-4],
        for_values: 0.7,
    },
    range: Setting { levels: [0.8, 0.8, 0.6, 0.4, 0.2, 0.1, 0.08, 0.08], for_values: 1.0 },
    fine_weight: Setting { levels: [0.1, 0.1, 0.12, 0.2, 0.33, 0.5, 0.6, 0.6], for_values: 1.0 },
    additive_rate: Setting::constant(0.026, 0.006),
};

/// How a candidate is fitted, at whatever level and size.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Method {
    /// By Adam. A `hard_margin` has no dropout or label smoothing, and coefficients free to grow.
    /// Those blur the model, which pays only where targets are noisy or few.
    Refined { maps: MapKind, hard_margin: bool, whitened: bool },
    /// As the paper's fixed features, at this λ.
    Fixed { alpha: f64 },
}

impl Method {
    const fn with_maps(maps: MapKind) -> Self {
        Self::Refined { maps, hard_margin: false, whitened: matches!(maps, MapKind::Whitened) }
    }

    const fn without_maps(hard_margin: bool, whitened: bool) -> Self {
        Self::Refined { maps: MapKind::None, hard_margin, whitened }
    }
}

/// The size of one round's members.
#[derive(Debug, Clone, Copy)]
pub(super) struct Round {
    pub count: usize,
    /// All the visits of a member so far, over those of the first round.
    pub length: f64,
    /// The members of a model of this size. Larger ones gain less from averaging, for their cost.
    pub n_members: usize,
}

const fn round(count: usize, length: f64, n_members: usize) -> Round {
    Round { count, length, n_members }
}

/// How a model learns from batches.
#[derive(Debug, Clone, Copy)]
pub(crate) struct StreamSettings {
    /// A first batch of fewer rows is kept, with those that follow it, until there are `kept_rows`.
    pub trusted_rows: usize,
    pub kept_rows: usize,
    /// The frequencies of a model that takes a single pass over its first batch, and must suit
    /// rows that have not come yet. `None` for one that fits that batch in full.
    pub count: Option<usize>,
    /// The share of the fit's rates that a stream starts at. Higher follows a change sooner, and
    /// leaves more noise for the running mean to average out.
    pub rate: f32,
    /// The running mean spans this share of the steps so far, and at least so many.
    pub mean_share: f32,
    pub least_mean_steps: f32,
}

/// The rounds of a distributed fit make `factor` · growth^`power` times the visits of its pilot.
/// They need more, since copies that are averaged get less far than one that takes all their steps.
#[derive(Debug, Clone, Copy)]
#[cfg_attr(not(feature = "python"), allow(dead_code))]
pub(crate) struct PilotSettings {
    pub factor: f64,
    /// The model's size grows by this power too.
    pub power: f64,
}

/// What a family tries, and how far it goes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Recipe {
    pub(super) waves: WaveSettings,
    /// The first is tried at the `first_levels`, and the others at the best of those.
    pub(super) methods: &'static [Method],
    pub(super) first_levels: &'static [usize],
    /// A method and a level that are tried too: a nearly linear model, which a search that climbs
    /// from the others would pass by where rows are few or noisy.
    pub(super) baseline: Option<(Method, usize)>,
    /// The steps of a run in the first round.
    pub(super) steps: Setting,
    /// Each about doubles the work that has gone into a member.
    pub(super) rounds: &'static [Round],
    /// The gain that a unit of work must bring.
    pub(super) price: f64,
    /// What the second round is expected to gain, besides what flexibility gained in the first.
    pub(super) expected_gain: f64,
    /// A table of more fields is also tried without those that seem to be of no use.
    pub(super) selects_past: usize,
    /// The members together see at most this many rows in a pass, unless there is only one.
    pub(super) member_rows: usize,
    /// A member from the search goes on for this share of its visits, on all the rows.
    pub continued_share: f64,
    /// Whether a regression's predictions are held within the range of its training targets.
    pub bounds_targets: bool,
    pub stream: StreamSettings,
    pub pilot: PilotSettings,
}

const KERNEL: Recipe = Recipe {
    waves: WaveSettings {
        sharpness: Setting { levels: [0.1, 0.2, 0.4, 1.0, 2.5, 8.0, 30.0, 120.0], for_values: 1.0 },
        decay: Setting { levels: [3e-2, 8e-3, 2e-3, 4e-4, 1e-4, 3e-5, 1e-5, 0.0], for_values: 1.0 },
        phase_step: Setting {
            levels: [0.03, 0.03, 0.04, 0.05, 0.05, 0.07, 0.1, 0.2],
            for_values: 1.0,
        },
        coefficient_rate: Setting::constant(0.006, 0.0015),
        coefficient_decay: Setting::constant(2e-3, 2e-3),
        dropout: Setting { levels: [0.3, 0.3, 0.25, 0.15, 0.1, 0.05, 0.05, 0.05], for_values: 0.1 },
        smoothing: 0.02,
        rate_power: 0.0,
    },
    methods: &[
        Method::without_maps(false, false),
        Method::without_maps(true, false),
        Method::without_maps(false, true),
        Method::without_maps(true, true),
    ],
    first_levels: &[1, 3, 5],
    baseline: None,
    steps: Setting::constant(320.0, 320.0),
    rounds: &[
        round(64, 1.0, 4),
        round(64, 2.5, 4),
        round(128, 4.0, 2),
        round(192, 7.0, 1),
        round(256, 11.0, 1),
        round(384, 18.0, 1),
        round(512, 31.0, 1),
        round(768, 52.0, 1),
        round(1024, 94.0, 1),
    ],
    price: 1e-3,
    expected_gain: 0.02,
    selects_past: 1,
    member_rows: 24_000,
    continued_share: 0.35,
    bounds_targets: false,
    stream: StreamSettings {
        trusted_rows: 100,
        kept_rows: 200,
        count: Some(256),
        rate: 1.0,
        mean_share: 0.1,
        least_mean_steps: 1.0,
    },
    pilot: PilotSettings { factor: 1.5, power: 0.5 },
};

/// The kernel's, for fixed features alone. Its methods are the paper's values of λ.
const FIXED: Recipe = Recipe {
    waves: WaveSettings {
        sharpness: Setting {
            levels: [0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0],
            for_values: 1.0,
        },
        ..KERNEL.waves
    },
    methods: &[],
    first_levels: &[0, 2, 4, 6],
    steps: Setting::constant(96.0, 96.0),
    rounds: &[
        round(128, 1.0, 1),
        round(192, 2.0, 1),
        round(256, 4.0, 1),
        round(384, 8.0, 1),
        round(512, 14.0, 1),
        round(512, 32.0, 1),
    ],
    price: 2e-3,
    expected_gain: 0.0,
    selects_past: usize::MAX,
    ..KERNEL
};

const TABULAR: Recipe = Recipe {
    waves: WaveSettings {
        sharpness: Setting {
            levels: [0.07, 0.15, 0.36, 0.8, 1.6, 3.2, 9.0, 30.0],
            for_values: 0.3,
        },
        decay: Setting {
            levels: [9e-2, 2.7e-2, 7e-3, 1.7e-3, 3e-4, 6e-5, 1.6e-5, 5e-6],
            for_values: 2.0,
        },
        phase_step: Setting {
            levels: [0.08, 0.08, 0.08, 0.09, 0.15, 0.23, 0.28, 0.35],
            for_values: 0.7,
        },
        coefficient_rate: Setting {
            levels: [0.005, 0.005, 0.007, 0.01, 0.013, 0.015, 0.015, 0.015],
            for_values: 0.35,
        },
        coefficient_decay: Setting::constant(1e-3, 2e-4),
        dropout: Setting {
            levels: [0.45, 0.45, 0.38, 0.23, 0.12, 0.08, 0.04, 0.04],
            for_values: 0.04,
        },
        smoothing: 0.005,
        rate_power: 0.35,
    },
    methods: &[
        Method::with_maps(MapKind::Learned),
        Method::with_maps(MapKind::Fixed),
        Method::with_maps(MapKind::Whitened),
    ],
    first_levels: &[2, 4],
    baseline: Some((Method::with_maps(MapKind::Fixed), 1)),
    steps: Setting::constant(500.0, 380.0),
    rounds: &[
        round(64, 1.0, 8),
        round(64, 2.0, 7),
        round(64, 4.0, 6),
        round(96, 6.0, 5),
        round(128, 9.0, 4),
        round(192, 14.0, 3),
        round(256, 22.0, 2),
        round(384, 33.0, 2),
        round(512, 50.0, 2),
    ],
    price: 2.6e-3,
    expected_gain: 0.0,
    selects_past: 64,
    member_rows: usize::MAX,
    continued_share: 0.8,
    bounds_targets: true,
    stream: StreamSettings {
        trusted_rows: usize::MAX,
        kept_rows: usize::MAX,
        count: None,
        rate: 0.5,
        mean_share: 0.25,
        least_mean_steps: 32.0,
    },
    pilot: PilotSettings { factor: 8.0, power: 0.0 },
};

impl Recipe {
    pub fn of(parameters: &Parameters) -> &'static Self {
        match parameters.family {
            Family::Kernel if parameters.refine => &KERNEL,
            Family::Kernel => &FIXED,
            Family::Tabular => &TABULAR,
        }
    }
}
