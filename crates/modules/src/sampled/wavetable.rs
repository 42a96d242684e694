//! An oscillator that morphs through a table of single cycles.

mod file;
mod table;

use std::f32::consts::TAU;
use std::sync::Arc;

use tonewire_dsp::wave::{Pace, Phase};
use tonewire_protocol::ParamKind;

use self::table::{CLASSIC, Table};
use crate::audio_file;
use crate::prelude::*;

/// In Hz. At higher sample rates the harmonics still stop here, so that a table is as loud at any of them.
const CEILING: f32 = 24_000.0;

pub(crate) struct Wavetable {
    table: Arc<Table>,
    /// Seconds in a frame.
    period: f32,
    /// Nyquist over the highest harmonic that is wanted.
    headroom: f32,
}

impl Module for Wavetable {
    type State<V: Lanes> = Phase<V>;

    fn describe() -> ModuleInfo {
        let sizes = 0..=file::LONGEST_CYCLE as i64;
        ModuleInfo::new("wavetable", "source", "A band-limited oscillator that morphs through a table of waves")
            .input(PortInfo::control("pm", "Phase modulation, in radians"))
            .param("file", ParamKind::File, "A WAV, FLAC, AIFF or Surge table; with none: sine, triangle, saw, square")
            .integer("frame_size", sizes, 0, "The samples in each wave of the file, or 0 to go by the file")
            .knob("freq", Knob::pitch(), "The frequency; a keyboard's pitch moves it from A4")
            .knob("detune", Knob::new(Unit::Cents, -4800.0..=4800.0, 0.0), "Shifts the pitch")
            .knob("position", Knob::fraction(0.0), "From the table's first wave to its last")
            .output(PortInfo::audio("out", "At the table's own level: ±1 for the built-in one"))
    }

    fn new(setup: &Setup<'_>) -> Result<Self, Problem> {
        let size = Some(setup.integer("frame_size") as usize).filter(|&size| size > 0);
        let table = audio_file::load(setup, |bytes| file::read(bytes, size))?;
        let headroom = (0.5 * setup.sample_rate / CEILING).max(1.0);
        Ok(Self { table: table.map_or_else(|| CLASSIC.clone(), Arc::new), period: 1.0 / setup.sample_rate, headroom })
    }

    fn table_bytes(&self) -> usize {
        // The built-in table is there once, however many modules play it.
        if Arc::strong_count(&self.table) > 1 { 0 } else { self.table.bytes() }
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, phase: &mut Phase<V>, io: &mut Io<'_, V>) {
        let [pm] = io.inputs();
        let [freq, detune, position] = io.knobs();
        let [out] = io.outputs();
        let mut pace = Pace::new(V::zero());
        let mut band = self.table.band(V::one());
        for i in 0..io.frames {
            if freq.changes_at(i) || detune.changes_at(i) {
                let speed = freq.at(i) * math::exp2(detune.at(i) * (1.0 / 1200.0)) * self.period;
                (pace, band) = (Pace::new(speed), self.table.band(speed * self.headroom));
            }
            let cycles = phase.shifted(pm.at(i) * (1.0 / TAU)).cycles();
            let mut sample = self.table.read(&band.full, cycles, position.at(i));
            if band.fade.gt(0.0).any() {
                sample = sample.lerp(self.table.read(&band.duller, cycles, position.at(i)), band.fade);
            }
            out.set(i, sample);
            phase.advance(&pace);
        }
    }
}
