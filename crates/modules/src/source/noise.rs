//! White, pink and brown noise.

use std::f32::consts::TAU;

use tonewire_dsp::random::White;

use crate::api::prelude::*;

const POLES: usize = 6;
/// The RMS level of pink and brown noise, at which their peaks seldom reach ±1.
const FILTERED_RMS: f32 = 0.22;
/// In Hz. Below it the spectrum is flat, so the noise does not wander off.
const MIN_POLE_HERTZ: f32 = 8.0;

choice! {
    enum Color {
        White = "white",
        Pink = "pink",
        Brown = "brown",
    }
}

pub(crate) struct Noise {
    seed: i32,
    filter: Option<ColorFilter>,
}

/// One-pole low-passes in parallel. Spaced evenly in pitch and weighted by 1/√f, they fall 3 dB an octave.
struct ColorFilter {
    /// Each pole's feedback and input gain.
    poles: [(f32, f32); POLES],
    direct: f32,
}

state! {
    pub(crate) struct NoiseState<V> {
        white: White<V>,
        lows: [V; POLES],
    }
}

impl Module for Noise {
    type State<V: Lanes> = NoiseState<V>;

    const ROLE: Role = Role::Generator;

    fn describe() -> ModuleInfo {
        ModuleInfo::new("noise", "source", "Noise that is the same on every run")
            .choice_of("color", Color::White, "Flat, or falling by 3 or 6 dB an octave")
            .integer("seed", 0..=i32::MAX.into(), 0, "Modules with the same seed make the same noise")
            .output(PortInfo::audio("out", "Within ±1"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        let filter = match settings.choice("color") {
            Color::White => None,
            Color::Pink => Some(ColorFilter::pink(settings.sample_rate)),
            Color::Brown => Some(ColorFilter::brown(settings.sample_rate)),
        };
        Ok(Self { seed: settings.integer("seed") as i32, filter })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut NoiseState<V>, io: &mut Io<'_, V>) {
        let [out] = io.outputs();
        let stream = White::stream(self.seed, io.voice());
        for i in 0..io.frames {
            let white = state.white.next(stream);
            let Some(filter) = &self.filter else {
                out.set(i, white);
                continue;
            };
            let mut sum = white * filter.direct;
            for (low, (feedback, gain)) in state.lows.iter_mut().zip(filter.poles) {
                *low = low.mul_add(feedback, white * gain);
                sum += *low;
            }
            out.set(i, sum.clamp(-1.0, 1.0));
        }
    }
}

impl ColorFilter {
    fn pink(sample_rate: f32) -> Self {
        let spacing = (0.2 * sample_rate / MIN_POLE_HERTZ).powf(1.0 / (POLES - 1) as f32);
        let poles = std::array::from_fn(|n| {
            let feedback = (-TAU * MIN_POLE_HERTZ * spacing.powi(n as i32) / sample_rate).exp();
            (feedback, (1.0 - feedback) * spacing.powf(-0.5 * n as f32))
        });
        // Stands in for the poles above Nyquist.
        let direct = spacing.powf(-0.5 * POLES as f32);
        Self { poles, direct }.normalized()
    }

    fn brown(sample_rate: f32) -> Self {
        let mut poles = [(0.0, 0.0); POLES];
        poles[0] = ((-TAU * MIN_POLE_HERTZ / sample_rate).exp(), 1.0);
        Self { poles, direct: 0.0 }.normalized()
    }

    fn normalized(self) -> Self {
        let paths = || self.poles.into_iter().chain([(0.0, self.direct)]);
        let energy: f32 = paths().flat_map(|(p, g)| paths().map(move |(q, h)| g * h / (1.0 - p * q))).sum();
        // Even noise within ±1 has a power of 1/3.
        let scale = FILTERED_RMS / (energy / 3.0).sqrt();
        Self { poles: self.poles.map(|(feedback, gain)| (feedback, gain * scale)), direct: self.direct * scale }
    }
}
