//! What keys, pedals and controllers do to a keyboard's voices.

use tonewire_modules::Notes;

use super::group::{Change, Stage};
use super::{Moment, Place, Voices};
use crate::instances::Mode;
use crate::render::performance::{ChannelSet, Performance, Press};

const GATED: [Stage; 2] = [Stage::Held, Stage::Pedalled];

impl Voices {
    pub(in crate::render) fn note_on(&mut self, press: Press, performance: &Performance, moment: Moment) {
        if !self.settings.hears(press.key, press.channel, performance.master_of(press.channel)) {
            return;
        }
        let channel = ChannelSet::only(press.channel);
        // Portamento control takes over the note that it names.
        let named = press.portamento.filter(|it| it.is_named).and_then(|it| self.gated_voice(channel, it.from));
        let lone = self.solo_voice().or_else(|| self.gated_voice(channel & performance.mono_channels, None));
        if let Some((group, lane)) = lone
            && self.groups[group].stage(lane) == Some(Stage::Held)
            && self.settings.rank(self.groups[group].voices[lane].press.key) > self.settings.rank(press.key)
        {
            return;
        }
        if let Some(place) = named.or(lone) {
            return self.tie(place, press, named.is_some(), performance, moment);
        }
        // A key that is struck again lets its former note go, so one release always ends it.
        self.each(&GATED, |group, lane| {
            if group.plays(lane, channel, Some(press.key)) {
                group.release(lane, moment);
            }
        });
        if let Some((group, lane)) = self.take_lane(moment) {
            let note = self.strike(press, performance);
            self.groups[group].start(lane, press, performance.touch(press.channel), note, moment);
        }
    }

    /// Lifts one key of `channels`, or all of them.
    pub(in crate::render) fn note_off(
        &mut self,
        channels: ChannelSet,
        key: Option<u8>,
        performance: &Performance,
        moment: Moment,
    ) {
        // A lone voice goes back to a key that is still down.
        let (lone, rivals) = match self.solo_voice() {
            Some(place) => (Some(place), ChannelSet::ALL),
            None => (self.gated_voice(channels & performance.mono_channels, key), channels),
        };
        let competes = |press: &Press| {
            rivals.has(press.channel)
                && self.settings.hears(press.key, press.channel, performance.master_of(press.channel))
        };
        if let Some((group, lane)) = lone
            && self.groups[group].stage(lane) == Some(Stage::Held)
            && self.groups[group].plays(lane, channels, key)
            && let Some(earlier) =
                performance.held.iter().copied().filter(competes).max_by_key(|&press| self.settings.rank(press.key))
        {
            let portamento = performance.portamento(earlier.channel, None);
            self.tie((group, lane), Press { portamento, ..earlier }, false, performance, moment);
        }
        self.each(&[Stage::Held], |group, lane| match group.plays(lane, channels, key) {
            true if performance.is_pedalled(group.voices[lane].press) => group.set_stage(lane, Some(Stage::Pedalled)),
            true => group.release(lane, moment),
            false => {}
        });
    }

    /// Passes the controllers and pedals of `channels` on to their voices, with a new pressure for a key or for all.
    pub(in crate::render) fn follow(
        &mut self,
        channels: ChannelSet,
        pressure: Option<(Option<u8>, f32)>,
        performance: &Performance,
        moment: Moment,
    ) {
        for group in &mut self.groups[..self.recent.groups_in_use] {
            for lane in group.lanes_in(&Stage::PLAYING) {
                if !group.plays(lane, channels, None) || group.voices[lane].is_adrift {
                    continue;
                }
                let stage = group.stage(lane);
                let voice = &mut group.voices[lane];
                let press = voice.press;
                // In MPE, the channel of a key that is up belongs to the next note.
                if stage == Some(Stage::Held) || performance.master_of(press.channel) == press.channel {
                    let pressure = pressure.filter(|(key, _)| press.is_among(channels, *key));
                    let pressure = pressure.map_or(voice.touch.pressure, |(_, pressure)| pressure);
                    voice.touch = performance.touch(press.channel);
                    voice.touch.pressure = pressure;
                }
                let mut note = performance.steer(voice.note, press.channel, voice.touch);
                // A change of tuning goes by way of `shift`, which is smoothed.
                note.shift += self.settings.pitch(press.key).map_or(0.0, |pitch| pitch - note.key);
                if note != voice.note {
                    group.tell(lane, Change::Update(note), moment);
                }
                if stage == Some(Stage::Pedalled) && !performance.is_pedalled(press) {
                    group.release(lane, moment);
                }
            }
        }
    }

    /// Releases the voices of `channels`, which ring out as they are, whatever those channels do next.
    pub(in crate::render) fn set_adrift(&mut self, channels: ChannelSet, moment: Moment) {
        self.each(&Stage::PLAYING, |group, lane| {
            if group.plays(lane, channels, None) {
                group.voices[lane].is_adrift = true;
                if group.stage(lane) != Some(Stage::Released) {
                    group.release(lane, moment);
                }
            }
        });
    }

    /// Fades out the voices of `channels`.
    pub(in crate::render) fn stop(&mut self, channels: ChannelSet, moment: Moment) {
        self.each(&Stage::PLAYING, |group, lane| {
            if group.plays(lane, channels, None) {
                group.fade_out(lane, moment);
            }
        });
    }

    /// In mono and legato mode, the voice that is still playing.
    fn solo_voice(&self) -> Option<Place> {
        let is_playing =
            |&(group, lane): &Place| self.groups[group].stage(lane).is_some_and(|stage| stage != Stage::Fading);
        self.recent.place.filter(|_| self.settings.mode != Mode::Poly).filter(is_playing)
    }

    /// A voice whose gate is open, on one of `channels` and on `key` if that is given.
    fn gated_voice(&self, channels: ChannelSet, key: Option<u8>) -> Option<Place> {
        if channels == ChannelSet::NONE {
            return None;
        }
        self.in_use().iter().enumerate().find_map(|(index, group)| {
            Some((index, group.lanes_in(&GATED).find(|&lane| group.plays(lane, channels, key))?))
        })
    }

    /// Moves a playing voice to another key. Outside mono mode, one whose key is down has no new attack.
    fn tie(&mut self, (group, lane): Place, press: Press, slurred: bool, performance: &Performance, moment: Moment) {
        let former = self.groups[group].voices[lane].note;
        let mut note = self.strike(press, performance);
        if slurred || (self.settings.mode != Mode::Mono && self.groups[group].stage(lane) == Some(Stage::Held)) {
            (note.strike, note.velocity) = (former.strike, former.velocity);
        }
        self.groups[group].retune(lane, press, performance.touch(press.channel), note, moment);
        self.recent.place = Some((group, lane));
    }

    fn strike(&mut self, press: Press, performance: &Performance) -> Notes<f32> {
        // Stays among the whole numbers that an `f32` holds, and never returns to 0.
        self.recent.strike = self.recent.strike % (1 << 24) + 1;
        let key = self.settings.pitch(press.key).unwrap_or_default();
        let last = self.recent.key.replace(key);
        let from = press.portamento.map_or(last, |portamento| self.settings.pitch(portamento.from?));
        let note = Notes {
            key,
            former_key: from.unwrap_or(key),
            gate: 1.0,
            strike: self.recent.strike as f32,
            velocity: f32::from(press.velocity) / 127.0,
            portamento: press.portamento.map_or(0.0, |portamento| portamento.seconds),
            ..Notes::default()
        };
        performance.steer(note, press.channel, performance.touch(press.channel))
    }
}
