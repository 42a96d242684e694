//! Reads MIDI messages, and remembers what the player's hands and feet are doing.
//!
//! A song has sixteen channels of its own, so that its pedals, bends and releases leave the player's notes alone.

mod channel;
mod parameters;
mod steering;
mod sync;
mod zones;

use tonewire_modules::Transport;

pub(super) use steering::{Press, Touch};
pub(super) use zones::ChannelSet;

use super::link::Player;
use super::voices::{Moment, Voices};
use channel::{Channel, ON, SOSTENUTO, SUSTAIN, is_taken};
use parameters::News;
use sync::{STOP, Sync};
use zones::{CHANNELS, Zones};

const NOTE_OFF: u8 = 0x80;
const NOTE_ON: u8 = 0x90;
const KEY_PRESSURE: u8 = 0xa0;
const CONTROL_CHANGE: u8 = 0xb0;
const CHANNEL_PRESSURE: u8 = 0xd0;
const PITCH_BEND: u8 = 0xe0;
const SYSTEM: u8 = 0xf0;
const SYSTEM_RESET: u8 = 0xff;

const ALL_SOUND_OFF: u8 = 120;
const RESET_CONTROLLERS: u8 = 121;
/// The mode messages after it end all notes too.
const ALL_NOTES_OFF: u8 = 123;
const MONO: u8 = 126;
const POLY: u8 = 127;

/// The bit, in a message's first data byte, that marks it as a song's.
const IN_SONG: u8 = 0x80;
/// In cents: the bend range of an MPE zone's members, until one of them sets it.
const MEMBER_BEND_RANGE: i32 = 4800;

impl Player {
    /// `message` as part of a song, which has channels apart from the player's. A system reset clears just those.
    pub const fn in_song([status, first, second]: [u8; 3]) -> [u8; 3] {
        [status, first | IN_SONG, second]
    }
}

/// Whether losing `message` could leave a note hanging.
pub(crate) fn is_release([status, first, second]: [u8; 3]) -> bool {
    let (first, second) = (first & 0x7f, second & 0x7f);
    match status & 0xf0 {
        NOTE_OFF => true,
        NOTE_ON => second == 0,
        CONTROL_CHANGE => first >= ALL_SOUND_OFF || (matches!(first, SUSTAIN | SOSTENUTO) && second < ON),
        _ => matches!(status, STOP | SYSTEM_RESET),
    }
}

pub(super) struct Performance {
    channels: [Channel; CHANNELS],
    zones: Zones,
    /// Those that a mode message has told to play one note at a time.
    pub(super) mono_channels: ChannelSet,
    /// Oldest first, with room for every key of every channel.
    pub(super) held: Vec<Press>,
    sync: Sync,
    pub(super) transport: Transport,
    /// For each channel, a bit for each controller that the patch maps to something.
    pub(super) mapped: [u128; 16],
}

impl Default for Performance {
    fn default() -> Self {
        Self {
            channels: Default::default(),
            zones: Zones::default(),
            mono_channels: ChannelSet::NONE,
            held: Vec::with_capacity(CHANNELS * 128),
            sync: Sync::default(),
            transport: Transport::default(),
            mapped: [0; 16],
        }
    }
}

impl Performance {
    pub(super) fn play(&mut self, [status, first, second]: [u8; 3], keyboards: &mut [Voices], moment: Moment) {
        let channel = status & 0x0f | if first & IN_SONG == 0 { 0 } else { 16 };
        let (first, second, own) = (first & 0x7f, second & 0x7f, ChannelSet::only(channel));
        match status & 0xf0 {
            NOTE_ON if second > 0 => self.press(channel, first, second, keyboards, moment),
            NOTE_ON | NOTE_OFF => self.lift(own, Some(first), keyboards, moment),
            KEY_PRESSURE => self.tell(own, Some((Some(first), f32::from(second) / 127.0)), keyboards, moment),
            CHANNEL_PRESSURE => {
                let pressure = f32::from(first) / 127.0;
                self.channels[usize::from(channel)].pressure = pressure;
                self.tell(own, Some((None, pressure)), keyboards, moment);
                self.tell(self.zones.members_of(channel), None, keyboards, moment);
            }
            PITCH_BEND => {
                // The centre is 8192, which leaves one step fewer above it than below.
                let steps = f32::from(u16::from(second) << 7 | u16::from(first)) - 8192.0;
                self.channels[usize::from(channel)].bend = steps / if steps > 0.0 { 8191.0 } else { 8192.0 };
                self.tell(self.zones.led_by(channel), None, keyboards, moment);
            }
            CONTROL_CHANGE if first >= ALL_SOUND_OFF => self.change_mode(channel, first, keyboards, moment),
            CONTROL_CHANGE if !is_taken(self.mapped[usize::from(channel % 16)], first) => {
                self.control(channel, first, second, keyboards, moment);
            }
            SYSTEM if status == SYSTEM_RESET => {
                let channels = ChannelSet::sixteen_with(channel);
                self.zones.dissolve(channels);
                self.restart(channels, keyboards, moment);
                channels.iter().for_each(|channel| self.channels[channel] = Channel::default());
                if channel < 16 {
                    self.sync.hear([STOP, 0, 0], &mut self.transport, moment);
                }
            }
            SYSTEM => self.sync.hear([status, first, second], &mut self.transport, moment),
            _ => {}
        }
    }

    pub(super) fn panic(&mut self, keyboards: &mut [Voices], moment: Moment) {
        self.held.clear();
        self.channels.iter_mut().for_each(|channel| (channel.sustain, channel.sostenuto) = (false, false));
        keyboards.iter_mut().for_each(|voices| voices.stop(ChannelSet::ALL, moment));
    }

    /// Gives a new keyboard the keys that are down, so that a chord carries over into another patch.
    pub(super) fn replay_held_keys(&self, voices: &mut Voices, moment: Moment) {
        self.held.iter().for_each(|&press| voices.note_on(press, self, moment));
    }

    /// Brings the voices in line with a new patch's mappings and tunings.
    pub(super) fn adopt_patch(&mut self, keyboards: &mut [Voices], moment: Moment) {
        self.channels.iter_mut().zip(self.mapped.iter().cycle()).for_each(|(channel, &mapped)| channel.forget(mapped));
        self.tell(ChannelSet::ALL, None, keyboards, moment);
    }

    fn tell(
        &self,
        channels: ChannelSet,
        pressure: Option<(Option<u8>, f32)>,
        keyboards: &mut [Voices],
        moment: Moment,
    ) {
        if channels != ChannelSet::NONE {
            keyboards.iter_mut().for_each(|voices| voices.follow(channels, pressure, self, moment));
        }
    }

    fn press(&mut self, channel: u8, key: u8, velocity: u8, keyboards: &mut [Voices], moment: Moment) {
        let named_key = self.channels[usize::from(channel)].named_key.take();
        let press = Press { channel, key, velocity, portamento: self.portamento(channel, named_key) };
        self.channels[usize::from(self.master_of(channel))].last_key = Some(key);
        self.held.retain(|held| (held.channel, held.key) != (channel, key));
        self.held.push(Press { portamento: None, ..press });
        keyboards.iter_mut().for_each(|voices| voices.note_on(press, self, moment));
    }

    /// Lifts one key of `channels`, or all of them.
    fn lift(&mut self, channels: ChannelSet, key: Option<u8>, keyboards: &mut [Voices], moment: Moment) {
        self.held.retain(|held| !held.is_among(channels, key));
        keyboards.iter_mut().for_each(|voices| voices.note_off(channels, key, self, moment));
    }

    fn control(&mut self, channel: u8, number: u8, value: u8, keyboards: &mut [Voices], moment: Moment) {
        let (index, mut concerned) = (usize::from(channel), self.zones.led_by(channel));
        if number == SOSTENUTO && value >= ON && !self.channels[index].sostenuto {
            concerned.iter().for_each(|channel| self.channels[channel].caught = 0);
            for press in self.held.iter().filter(|press| concerned.has(press.channel)) {
                self.channels[usize::from(press.channel)].caught |= 1 << press.key;
            }
        }
        let before = self.channels[index];
        self.channels[index].control(number, value);
        match self.channels[index].parameters.control(number, value) {
            Some(News::Zone(count)) => {
                let changed = self.zones.configure(channel, count);
                self.restart(changed, keyboards, moment);
                return self.set_bend_range(self.zones.members_of(channel), Some(MEMBER_BEND_RANGE));
            }
            // The members of a zone share one range.
            Some(News::BendRange) if self.master_of(channel) != channel => {
                concerned = self.zones.members_of(self.master_of(channel));
                self.set_bend_range(concerned, self.channels[index].parameters.bend_cents);
            }
            _ if self.channels[index] == before => return,
            _ => {}
        }
        self.tell(concerned, None, keyboards, moment);
    }

    fn set_bend_range(&mut self, channels: ChannelSet, cents: Option<i32>) {
        channels.iter().for_each(|channel| self.channels[channel].parameters.bend_cents = cents);
    }

    fn change_mode(&mut self, channel: u8, number: u8, keyboards: &mut [Voices], moment: Moment) {
        let channels = self.zones.led_by(channel);
        match number {
            ALL_SOUND_OFF => {
                self.held.retain(|press| !channels.has(press.channel));
                keyboards.iter_mut().for_each(|voices| voices.stop(channels, moment));
            }
            RESET_CONTROLLERS => {
                channels.iter().for_each(|channel| self.channels[channel].reset_controllers());
                self.tell(channels, Some((None, 0.0)), keyboards, moment);
            }
            ALL_NOTES_OFF.. => self.lift(channels, None, keyboards, moment),
            _ => {}
        }
        match number {
            MONO => self.mono_channels = self.mono_channels | ChannelSet::only(channel),
            POLY => self.mono_channels = self.mono_channels & !channels,
            _ => {}
        }
    }

    /// Ends the notes of `channels`, and puts their controllers back as they were at the start.
    fn restart(&mut self, channels: ChannelSet, keyboards: &mut [Voices], moment: Moment) {
        self.lift(channels, None, keyboards, moment);
        keyboards.iter_mut().for_each(|voices| voices.set_adrift(channels, moment));
        self.mono_channels = self.mono_channels & !channels;
        for index in channels.iter() {
            let parameters = self.channels[index].parameters.cleared();
            self.channels[index] = Channel::default();
            self.channels[index].parameters = parameters;
        }
    }
}
