//! Follows another device's MIDI clock: its song position and its tempo.

use std::collections::VecDeque;

use tonewire_modules::Transport;
use tonewire_protocol::midi::MidiMessage;

use crate::moment::Moment;

/// A song position counts sixteenth notes.
const TICKS_PER_SIXTEENTH: u32 = 6;
/// The tempo is fitted to at most this many ticks. Over four beats, a jitter of 1 ms moves it by about 0.01%.
const MAX_TICKS: usize = 96;
/// Fewer ticks than this do not replace a tempo that is known.
const MIN_TICKS: usize = 6;
/// In seconds. A longer wait for a tick is a pause, not a tempo.
const MAX_TICK_SECONDS: f32 = 0.5;
/// The tempo is given in tenths, and does not change until it is off by this many beats a minute, so that it is steady.
const TEMPO_HYSTERESIS: f64 = 0.08;

/// Turns MIDI clock messages into a position and a tempo, on the audio thread.
pub(crate) struct ClockFollower {
    /// The frames of the latest ticks.
    ticks: VecDeque<u64>,
    /// The frame at which the next tick is due, and the frames between ticks.
    prediction: Option<(f64, f64)>,
    next_tick: u32,
    is_started: bool,
}

impl Default for ClockFollower {
    fn default() -> Self {
        Self { ticks: VecDeque::with_capacity(MAX_TICKS), prediction: None, next_tick: 0, is_started: false }
    }
}

impl ClockFollower {
    /// Ignores messages that have nothing to do with the clock.
    pub(crate) fn handle(&mut self, message: MidiMessage, transport: &mut Transport, moment: Moment) {
        match message {
            MidiMessage::Clock => return self.tick(transport, moment),
            MidiMessage::Start => {
                self.next_tick = 0;
                self.is_started = true;
            }
            MidiMessage::Continue => self.is_started = true,
            MidiMessage::Stop => self.is_started = false,
            MidiMessage::SongPosition { sixteenths } => self.next_tick = u32::from(sixteenths) * TICKS_PER_SIXTEENTH,
            _ => return,
        }
        transport.running = false;
        // A sender may restart its ticks out of step with the earlier ones.
        self.clear_ticks();
    }

    pub(crate) fn clear_ticks(&mut self) {
        self.ticks.clear();
        self.prediction = None;
    }

    fn tick(&mut self, transport: &mut Transport, moment: Moment) {
        self.measure(&mut transport.tempo, moment);
        if self.is_started {
            transport.departure = transport.departure.wrapping_add((!transport.running).into());
            transport.running = true;
            transport.tick = self.next_tick;
            transport.tick_frame = moment.frame;
            self.next_tick = self.next_tick.wrapping_add(1);
        }
    }

    fn measure(&mut self, tempo: &mut Option<f32>, Moment { frame, sample_rate, .. }: Moment) {
        if self.ticks.back().is_some_and(|last| frame.saturating_sub(*last) as f32 > MAX_TICK_SECONDS * sample_rate) {
            self.clear_ticks();
        }
        // A tick that is far from where it was due means a new tempo, of which the older ticks say nothing.
        let is_outlier = self.prediction.is_some_and(|(due, period)| (frame as f64 - due).abs() > period / 2.0);
        let kept = if is_outlier { self.ticks.len().div_ceil(4) } else { self.ticks.len().min(MAX_TICKS - 1) };
        self.ticks.drain(..self.ticks.len() - kept);
        self.ticks.push_back(frame);

        self.prediction = self.fit();
        let Some((_, period)) = self.prediction else { return };
        let measured = (60.0 * f64::from(sample_rate) / (f64::from(Transport::TICKS_PER_BEAT) * period)).min(999.0);
        if tempo
            .is_none_or(|known| self.ticks.len() >= MIN_TICKS && (measured - f64::from(known)).abs() > TEMPO_HYSTERESIS)
        {
            *tempo = Some(((measured * 10.0).round() / 10.0) as f32);
        }
    }

    /// The least-squares line through the ticks, as a prediction.
    fn fit(&self) -> Option<(f64, f64)> {
        let first = *self.ticks.front()? as f64;
        let count = self.ticks.len() as f64;
        let middle = (count - 1.0) / 2.0;
        let mut sum = 0.0;
        let mut covariance = 0.0;
        for (index, &frame) in self.ticks.iter().enumerate() {
            sum += frame as f64 - first;
            covariance += (frame as f64 - first) * (index as f64 - middle);
        }
        let period = 12.0 * covariance / (count * (count * count - 1.0));
        (period > 0.0).then_some((first + sum / count + period * (count - middle), period))
    }
}
