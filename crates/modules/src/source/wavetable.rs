//! An oscillator that morphs through a table of single cycles.

mod table;

use std::f32::consts::TAU;
use std::sync::Arc;

use tonewire_dsp::wave::Phase;
use tonewire_formats::wavetable;
use tonewire_protocol::ParamKind;

use self::table::{Band, CLASSIC, ReadPosition, Table};
use crate::api::prelude::*;

/// In Hz. At higher sample rates the harmonics still stop here, so that a table is as loud at any of them.
const MAX_HARMONIC_HERTZ: f32 = 24_000.0;
/// Chunks that are found before any of them is read, so that the processor can work on several at once.
const BATCH: usize = 4;

pub(crate) struct Wavetable {
    table: Arc<Table>,
    /// Seconds in a frame.
    period: f32,
    /// Nyquist over the highest harmonic that is wanted.
    headroom: f32,
}

impl SerialModule for Wavetable {
    type State = Phase<f32>;

    const ROLE: Role = Role::Generator;

    fn describe() -> ModuleInfo {
        let sizes = 0..=wavetable::MAX_CYCLE_SIZE as i64;
        ModuleInfo::new("wavetable", "source", "A band-limited oscillator that morphs through a table of waves")
            .input(PortInfo::control("pm", "Phase modulation, in radians"))
            .param("file", ParamKind::File, "A WAV, FLAC, AIFF or Surge table; with none: sine, triangle, saw, square")
            .integer("frame_size", sizes, 0, "The samples in each wave of the file, or 0 to go by the file")
            .knob("freq", Knob::pitch(), "The frequency; a keyboard's pitch moves it from A4")
            .knob("detune", Knob::new(Unit::Cents, -4800.0..=4800.0, 0.0), "Shifts the pitch")
            .knob("position", Knob::fraction(0.0), "From the table's first wave to its last")
            .output(PortInfo::audio("out", "At the table's own level: ±1 for the built-in one"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        let size = Some(settings.integer("frame_size") as usize).filter(|&size| size > 0);
        let cycles = settings.load_file(|bytes| wavetable::read(bytes, size))?;
        let table = cycles.map(|cycles| Table::from_cycles(&cycles.samples, cycles.size));
        let headroom = (0.5 * settings.sample_rate / MAX_HARMONIC_HERTZ).max(1.0);
        Ok(Self {
            table: table.map_or_else(|| CLASSIC.clone(), Arc::new),
            period: 1.0 / settings.sample_rate,
            headroom,
        })
    }

    fn requirements(&self) -> Requirements {
        // The built-in table is there once, however many modules play it.
        Requirements {
            table_bytes: if Arc::strong_count(&self.table) > 1 { 0 } else { self.table.bytes() },
            ..Requirements::default()
        }
    }

    #[inline(always)]
    fn process<V: Frames>(&self, phase: &mut Phase<f32>, io: &mut SerialIo<'_, V>) {
        let [pm] = io.inputs();
        let [freq, detune, position] = io.knobs();
        let [out] = io.outputs();
        let mut speed = V::zero();
        let mut band = Band::zeroed();
        let mut positions = [(V::zero(), ReadPosition::zeroed(), ReadPosition::zeroed(), V::zero()); BATCH];
        for batch in (0..io.chunks().count()).step_by(BATCH) {
            for (chunk, (weight, full, darker, fade)) in io.chunks().skip(batch).zip(&mut positions) {
                if chunk.changes(&[freq, detune]) {
                    speed = freq.at(chunk) * math::exp2(detune.at(chunk) * (1.0 / 1200.0)) * self.period;
                    band = self.table.band(speed * self.headroom);
                }
                let cycles = phase.run(speed, chunk.frames).shifted(pm.at(chunk) * (1.0 / TAU)).cycles();
                let morph = self.table.morph(position.at(chunk));
                *weight = morph.weight;
                *full = self.table.locate(&band.full, cycles, &morph);
                *fade = band.fade;
                if fade.gt(0.0).any() {
                    *darker = self.table.locate(&band.darker, cycles, &morph);
                }
            }
            for (chunk, (weight, full, darker, fade)) in io.chunks().skip(batch).zip(&positions) {
                let mut sample = self.table.read(full, *weight);
                if fade.gt(0.0).any() {
                    sample = sample.lerp(self.table.read(darker, *weight), *fade);
                }
                io.set(out, chunk, sample);
            }
        }
    }
}
