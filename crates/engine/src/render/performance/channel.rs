//! What one MIDI channel's controllers are set to.

use super::parameters::Parameters;

const WHEEL: u8 = 1;
const PORTAMENTO_TIME: u8 = 5;
const VOLUME: u8 = 7;
const PAN: u8 = 10;
const EXPRESSION: u8 = 11;
pub(super) const SUSTAIN: u8 = 64;
const PORTAMENTO: u8 = 65;
pub(super) const SOSTENUTO: u8 = 66;
const TIMBRE: u8 = 74;
const PORTAMENTO_CONTROL: u8 = 84;
/// Controllers 32 to 63 are the low bytes of 0 to 31.
pub(super) const LOW_BYTE: u8 = 32;
/// A switch is on from this value.
pub(super) const ON: u8 = 64;

/// In seconds: at the top of controller 5, and until that is sent.
const LONGEST_PORTAMENTO: f32 = 10.0;
const USUAL_PORTAMENTO: f32 = 0.1;

/// A controller of 14 bits. Each high byte clears the low one.
#[derive(Clone, Copy, Default, PartialEq)]
struct Wide {
    high: Option<u8>,
    low: Option<u8>,
}

impl Wide {
    /// From 0 to 1, which the high byte reaches alone too.
    fn fraction(self) -> Option<f32> {
        let high = f32::from(self.high?);
        Some(self.low.map_or(high / 127.0, |low| (high * 128.0 + f32::from(low)) / 16_383.0))
    }

    /// From −1 to 1, with 0 at a high byte of 64.
    fn centred(self) -> f32 {
        let steps = self.high.map_or(0.0, |high| f32::from(high) - 64.0 + f32::from(self.low.unwrap_or(0)) / 128.0);
        (steps / 63.0).clamp(-1.0, 1.0)
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Channel {
    /// −1 to 1.
    pub(super) bend: f32,
    /// 0 to 1, like `timbre`.
    pub(super) pressure: f32,
    pub(super) timbre: f32,
    wheel: Wide,
    volume: Wide,
    expression: Wide,
    pan: Wide,
    portamento_time: Wide,
    pub(super) sustain: bool,
    pub(super) sostenuto: bool,
    /// A bit for each key that the sostenuto pedal has caught.
    pub(super) caught: u128,
    pub(super) portamento: bool,
    /// The key that portamento control has named for the next note to glide from.
    pub(super) named_key: Option<u8>,
    pub(super) last_key: Option<u8>,
    pub(super) parameters: Parameters,
}

/// Whether a patch that maps the controllers in `mapped` has taken `number` for itself.
pub(super) fn is_taken(mapped: u128, number: u8) -> bool {
    let is_mapped = |number| !matches!(number, WHEEL | SUSTAIN | TIMBRE) && mapped >> number & 1 == 1;
    is_mapped(number) || ((LOW_BYTE..2 * LOW_BYTE).contains(&number) && is_mapped(number - LOW_BYTE))
}

impl Channel {
    pub(super) fn control(&mut self, number: u8, value: u8) {
        match number {
            SUSTAIN => self.sustain = value >= ON,
            PORTAMENTO => self.portamento = value >= ON,
            SOSTENUTO => self.sostenuto = value >= ON,
            TIMBRE => self.timbre = f32::from(value) / 127.0,
            PORTAMENTO_CONTROL => self.named_key = Some(value),
            ..LOW_BYTE => self.set_wide(number, |wide| *wide = Wide { high: Some(value), low: None }),
            _ => self.set_wide(number - LOW_BYTE, |wide| wide.low = Some(value)),
        }
    }

    fn set_wide(&mut self, number: u8, set: impl FnOnce(&mut Wide)) {
        match number {
            WHEEL => set(&mut self.wheel),
            PORTAMENTO_TIME => set(&mut self.portamento_time),
            VOLUME => set(&mut self.volume),
            PAN => set(&mut self.pan),
            EXPRESSION => set(&mut self.expression),
            _ => {}
        }
    }

    /// Undoes the controllers that a patch has taken, since nothing else could any more.
    pub(super) fn forget(&mut self, mapped: u128) {
        for number in [PORTAMENTO_TIME, VOLUME, PAN, EXPRESSION].into_iter().filter(|&it| is_taken(mapped, it)) {
            self.set_wide(number, |wide| *wide = Wide::default());
        }
        self.portamento &= !is_taken(mapped, PORTAMENTO);
        self.sostenuto &= !is_taken(mapped, SOSTENUTO);
    }

    /// Reset All Controllers, which by General MIDI leaves the mix and the tuning as they are.
    pub(super) fn reset_controllers(&mut self) {
        let Self { volume, pan, portamento_time, last_key, parameters, .. } = *self;
        *self = Self { volume, pan, portamento_time, last_key, parameters: parameters.deselected(), ..Self::default() };
    }

    pub(super) fn wheel(&self) -> f32 {
        self.wheel.fraction().unwrap_or(0.0)
    }

    /// General MIDI gives volume and expression 40·log10(x) dB each.
    pub(super) fn level(&self) -> f32 {
        (self.volume.fraction().unwrap_or(1.0) * self.expression.fraction().unwrap_or(1.0)).powi(2)
    }

    pub(super) fn pan(&self) -> f32 {
        self.pan.centred()
    }

    pub(super) fn portamento_seconds(&self) -> f32 {
        self.portamento_time.fraction().map_or(USUAL_PORTAMENTO, |time| LONGEST_PORTAMENTO * time.powi(3))
    }

    /// What is left of the bend for the keyboard's `bend_range`, and the semitones that go on top.
    pub(super) fn bend_and_shift(&self) -> (f32, f32) {
        let tuning = self.parameters.tuning();
        self.parameters.bend_range().map_or((self.bend, tuning), |range| (0.0, tuning + self.bend * range))
    }
}
