//! What one MIDI channel's controllers are set to.

use tonewire_protocol::midi::controller::{
    EXPRESSION, LSB_OFFSET, MODULATION, PAN, PORTAMENTO, PORTAMENTO_CONTROL, PORTAMENTO_TIME, SOSTENUTO, SUSTAIN,
    SWITCH_ON, TIMBRE, VOLUME,
};

use super::rpn::RegisteredParameters;

/// The portamento time at the top of controller 5's range.
const MAX_PORTAMENTO_SECONDS: f32 = 10.0;
/// The portamento time until controller 5 is sent.
const DEFAULT_PORTAMENTO_SECONDS: f32 = 0.1;

/// A controller of 14 bits. Each high byte clears the low one.
#[derive(Clone, Copy, Default, PartialEq)]
struct Controller14Bit {
    msb: Option<u8>,
    lsb: Option<u8>,
}

impl Controller14Bit {
    /// From 0 to 1, which the high byte reaches alone too.
    fn fraction(self) -> Option<f32> {
        let msb = f32::from(self.msb?);
        Some(self.lsb.map_or(msb / 127.0, |lsb| (msb * 128.0 + f32::from(lsb)) / 16_383.0))
    }

    /// From −1 to 1, with 0 at a high byte of 64.
    fn centred(self) -> f32 {
        let steps = self.msb.map_or(0.0, |msb| f32::from(msb) - 64.0 + f32::from(self.lsb.unwrap_or(0)) / 128.0);
        (steps / 63.0).clamp(-1.0, 1.0)
    }
}

/// The state of one MIDI channel, on the audio thread.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Channel {
    /// −1 to 1.
    pub(crate) bend: f32,
    /// 0 to 1, like `timbre`.
    pub(crate) pressure: f32,
    pub(crate) timbre: f32,
    wheel: Controller14Bit,
    volume: Controller14Bit,
    expression: Controller14Bit,
    pan: Controller14Bit,
    portamento_time: Controller14Bit,
    pub(crate) sustain: bool,
    pub(crate) sostenuto: bool,
    /// A bit for each key that the sostenuto pedal has caught.
    pub(crate) sostenuto_keys: u128,
    /// How many notes had been started when it did.
    pub(crate) sostenuto_note_count: u64,
    pub(crate) portamento: bool,
    /// The key that portamento control has named for the next note to glide from.
    pub(crate) portamento_key: Option<u8>,
    pub(crate) last_key: Option<f32>,
    pub(crate) rpn: RegisteredParameters,
}

/// Whether a patch that maps the controllers in `mapped` takes `number` away from its standard use.
pub(crate) fn is_taken_by_mapping(mapped: u128, number: u8) -> bool {
    let is_mapped = |number| !matches!(number, MODULATION | SUSTAIN | TIMBRE) && mapped >> number & 1 == 1;
    is_mapped(number) || ((LSB_OFFSET..2 * LSB_OFFSET).contains(&number) && is_mapped(number - LSB_OFFSET))
}

impl Channel {
    pub(crate) fn control(&mut self, number: u8, value: u8) {
        match number {
            SUSTAIN => self.sustain = value >= SWITCH_ON,
            PORTAMENTO => self.portamento = value >= SWITCH_ON,
            SOSTENUTO => self.sostenuto = value >= SWITCH_ON,
            TIMBRE => self.timbre = f32::from(value) / 127.0,
            PORTAMENTO_CONTROL => self.portamento_key = Some(value),
            ..LSB_OFFSET => {
                self.update_14_bit(number, |controller| *controller = Controller14Bit { msb: Some(value), lsb: None })
            }
            _ => self.update_14_bit(number - LSB_OFFSET, |controller| controller.lsb = Some(value)),
        }
    }

    fn update_14_bit(&mut self, number: u8, set: impl FnOnce(&mut Controller14Bit)) {
        match number {
            MODULATION => set(&mut self.wheel),
            PORTAMENTO_TIME => set(&mut self.portamento_time),
            VOLUME => set(&mut self.volume),
            PAN => set(&mut self.pan),
            EXPRESSION => set(&mut self.expression),
            _ => {}
        }
    }

    /// Resets the controllers that a patch's mappings have taken, since no message can reach them any more.
    pub(crate) fn reset_mapped(&mut self, mapped: u128) {
        for number in
            [PORTAMENTO_TIME, VOLUME, PAN, EXPRESSION].into_iter().filter(|&it| is_taken_by_mapping(mapped, it))
        {
            self.update_14_bit(number, |controller| *controller = Controller14Bit::default());
        }
        self.portamento &= !is_taken_by_mapping(mapped, PORTAMENTO);
        self.sostenuto &= !is_taken_by_mapping(mapped, SOSTENUTO);
    }

    /// Reset All Controllers, which by General MIDI leaves the mix and the tuning as they are.
    pub(crate) fn reset_controllers(&mut self) {
        let Self { volume, pan, portamento_time, last_key, rpn, .. } = *self;
        *self = Self { volume, pan, portamento_time, last_key, rpn: rpn.deselected(), ..Self::default() };
    }

    pub(crate) fn wheel(&self) -> f32 {
        self.wheel.fraction().unwrap_or(0.0)
    }

    /// General MIDI gives volume and expression 40·log10(x) dB each.
    pub(crate) fn level(&self) -> f32 {
        (self.volume.fraction().unwrap_or(1.0) * self.expression.fraction().unwrap_or(1.0)).powi(2)
    }

    pub(crate) fn pan(&self) -> f32 {
        self.pan.centred()
    }

    pub(crate) fn portamento_seconds(&self) -> f32 {
        self.portamento_time.fraction().map_or(DEFAULT_PORTAMENTO_SECONDS, |time| MAX_PORTAMENTO_SECONDS * time.powi(3))
    }

    /// What is left of the bend for the keyboard's `bend_range`, and the semitones that go on top.
    pub(crate) fn bend_and_shift(&self) -> (f32, f32) {
        let tuning = self.rpn.tuning();
        self.rpn.bend_range().map_or((self.bend, tuning), |range| (0.0, tuning + self.bend * range))
    }
}
