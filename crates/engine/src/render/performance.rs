//! Reads MIDI channel messages, and remembers what the player's hands and feet are doing.

use tonewire_modules::Transport;

use super::voices::{Moment, Voices};

const NOTE_OFF: u8 = 0x80;
const NOTE_ON: u8 = 0x90;
const KEY_PRESSURE: u8 = 0xa0;
const CONTROL_CHANGE: u8 = 0xb0;
const CHANNEL_PRESSURE: u8 = 0xd0;
const PITCH_BEND: u8 = 0xe0;

const WHEEL: u8 = 1;
const SUSTAIN: u8 = 64;
const TIMBRE: u8 = 74;
const ALL_SOUND_OFF: u8 = 120;
const RESET_CONTROLLERS: u8 = 121;
/// The mode messages after it, up to 127, end all notes too.
const ALL_NOTES_OFF: u8 = 123;

/// Whether losing `message` could leave a note hanging.
pub(crate) fn is_release([status, first, second]: [u8; 3]) -> bool {
    match status & 0xf0 {
        NOTE_OFF => true,
        NOTE_ON => second == 0,
        CONTROL_CHANGE => first >= ALL_SOUND_OFF || (first == SUSTAIN && second < 64),
        _ => false,
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Controllers {
    /// −1 to 1. The rest are 0 to 1.
    pub(super) bend: f32,
    pub(super) pressure: f32,
    pub(super) timbre: f32,
    pub(super) wheel: f32,
    pub(super) pedal: bool,
}

/// A key that is down.
#[derive(Clone, Copy, Default)]
pub(super) struct Press {
    /// 0 to 15.
    pub(super) channel: u8,
    pub(super) key: u8,
    pub(super) velocity: u8,
}

pub(super) struct Performance {
    pub(super) controllers: [Controllers; 16],
    /// Oldest first, with room for every key of every channel.
    pub(super) held: Vec<Press>,
    pub(super) transport: Transport,
    /// For each channel, a bit for each controller that the patch maps to something.
    pub(super) mapped: [u128; 16],
}

impl Default for Performance {
    fn default() -> Self {
        Self {
            controllers: Default::default(),
            held: Vec::with_capacity(16 * 128),
            transport: Transport::default(),
            mapped: [0; 16],
        }
    }
}

impl Performance {
    pub(super) fn play(&mut self, [status, first, second]: [u8; 3], keyboards: &mut [Voices], moment: Moment) {
        let (channel, first, second) = (status & 0x0f, first & 0x7f, second & 0x7f);
        let controllers = &mut self.controllers[usize::from(channel)];
        let level = f32::from(second) / 127.0;
        match (status & 0xf0, first) {
            (NOTE_ON, key) if second > 0 => {
                return self.press(Press { channel, key, velocity: second }, keyboards, moment);
            }
            (NOTE_ON | NOTE_OFF, key) => return self.lift(channel, Some(key), keyboards, moment),
            (CONTROL_CHANGE, ALL_NOTES_OFF..) => return self.lift(channel, None, keyboards, moment),
            (CONTROL_CHANGE, ALL_SOUND_OFF) => {
                self.held.retain(|press| press.channel != channel);
                return keyboards.iter_mut().for_each(|voices| voices.stop(Some(channel), moment));
            }
            (KEY_PRESSURE, key) => {
                return keyboards.iter_mut().for_each(|voices| voices.set_pressure(channel, Some(key), level, moment));
            }
            (CHANNEL_PRESSURE, _) => {
                controllers.pressure = f32::from(first) / 127.0;
                return keyboards
                    .iter_mut()
                    .for_each(|voices| voices.set_pressure(channel, None, controllers.pressure, moment));
            }
            (CONTROL_CHANGE, WHEEL) => controllers.wheel = level,
            (CONTROL_CHANGE, TIMBRE) => controllers.timbre = level,
            (CONTROL_CHANGE, SUSTAIN) => controllers.pedal = second >= 64,
            (CONTROL_CHANGE, RESET_CONTROLLERS) => {
                *controllers = Controllers::default();
                keyboards.iter_mut().for_each(|voices| voices.set_pressure(channel, None, 0.0, moment));
            }
            (PITCH_BEND, _) => {
                // The centre is 8192, which leaves one step fewer above it than below.
                let steps = f32::from(u16::from(second) << 7 | u16::from(first)) - 8192.0;
                controllers.bend = steps / if steps > 0.0 { 8191.0 } else { 8192.0 };
            }
            _ => return,
        }
        keyboards.iter_mut().for_each(|voices| voices.follow(channel, controllers, moment));
    }

    pub(super) fn panic(&mut self, keyboards: &mut [Voices], moment: Moment) {
        self.held.clear();
        self.controllers.iter_mut().for_each(|controllers| controllers.pedal = false);
        keyboards.iter_mut().for_each(|voices| voices.stop(None, moment));
    }

    /// Gives a new keyboard the keys that are down, so that a chord carries over into another patch.
    pub(super) fn replay_held_keys(&self, voices: &mut Voices, moment: Moment) {
        self.held.iter().for_each(|&press| voices.note_on(press, self, moment));
    }

    fn press(&mut self, press: Press, keyboards: &mut [Voices], moment: Moment) {
        self.held.retain(|held| (held.channel, held.key) != (press.channel, press.key));
        self.held.push(press);
        keyboards.iter_mut().for_each(|voices| voices.note_on(press, self, moment));
    }

    /// Lifts one key of `channel`, or all of them.
    fn lift(&mut self, channel: u8, key: Option<u8>, keyboards: &mut [Voices], moment: Moment) {
        self.held.retain(|held| held.channel != channel || key.is_some_and(|key| key != held.key));
        keyboards.iter_mut().for_each(|voices| voices.note_off(channel, key, self, moment));
    }
}
