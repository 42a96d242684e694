//! The audio thread's half of the engine. Apart from constructors and the senders in `link`, nothing
//! here allocates, frees, locks or waits.

mod agenda;
mod arithmetic;
mod capacities;
mod controls;
mod desk;
mod glide;
pub(crate) mod link;
mod overload;
mod performance;
mod plan;
mod run;
mod steps;
mod voices;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rtrb::Producer;
use tonewire_dsp::FlushToZero;
use tonewire_modules::BLOCK;

pub(crate) use capacities::Capacities;
pub(crate) use controls::ControlStart;
pub(crate) use glide::Motion;
pub(crate) use plan::{Company, Plan, Spares};

use crate::schedule::DEVICE_OUTPUT;
use crate::{Config, Frame};
use agenda::Agenda;
use glide::Glide;
use link::{Inbox, Message, Spent, Telemetry};
use overload::{Governor, Verdict};
use performance::Performance;
use voices::Moment;

const FADE_OUT_SECONDS: f64 = 0.05;

/// Renders the plans that its [`Planner`](crate::Planner) sends.
///
/// The samples do not depend on how many frames are asked for at a time: kernels give the same result at any
/// split, and whatever is decided per block is decided on a fixed grid.
pub struct Renderer {
    plan: Box<Plan>,
    agenda: Agenda,
    spent: Producer<Spent>,
    telemetry: Arc<Telemetry>,
    config: Config,
    performance: Box<Performance>,
    master: Glide,
    governor: Governor,
    holds_sound: bool,
    keys_changed: bool,
    /// The next frame.
    now: u64,
}

impl Renderer {
    pub(crate) fn new(plan: Box<Plan>, inbox: Inbox, config: Config) -> Self {
        let Inbox { queue, spent, telemetry } = inbox;
        let mut performance = Box::<Performance>::default();
        performance.mapped = plan.company.mapped_controllers;
        let (agenda, master) = (Agenda::new(queue, telemetry.clone()), Glide::at(1.0));
        Self {
            plan,
            agenda,
            spent,
            telemetry,
            config,
            performance,
            master,
            governor: Governor::default(),
            holds_sound: false,
            keys_changed: false,
            now: 0,
        }
    }

    /// The next frame that will be rendered.
    pub fn now(&self) -> u64 {
        self.now
    }

    /// Plays a MIDI message that the audio thread itself was given, `delay` frames into what is rendered next.
    pub fn play(&mut self, delay: u32, message: [u8; 3]) {
        self.telemetry.notice_pan(message);
        self.agenda.add_midi(self.now + u64::from(delay), message);
    }

    /// Tells the renderer that a callback of `frames` took `load` times as long as it lasts. Near 1, it fades out
    /// the quietest voices rather than break up. A renderer that is never told never drops a voice.
    pub fn tell_load(&mut self, load: f32, frames: usize) {
        let moment = self.moment(0);
        let keyboards = self.plan.keyboards.iter_mut().zip(&self.plan.sections);
        match self.governor.judge(load, frames as f32 / moment.sample_rate) {
            Some(Verdict::Shed(share)) => {
                let shed: usize =
                    keyboards.map(|(voices, section)| voices.shed(share, section.can_pack(), moment)).sum();
                self.count_voices();
                self.telemetry.shed_voices.fetch_add(shed as u64, Relaxed);
            }
            Some(Verdict::AllowMore) => keyboards.for_each(|(voices, _)| voices.raise_ceiling()),
            None => return,
        }
        self.telemetry.is_overloaded.store(self.plan.keyboards.iter().any(voices::Voices::has_ceiling), Relaxed);
    }

    /// Whether a voice is playing or an echo is on its way, though the output may be silent for now.
    pub fn is_ringing(&self) -> bool {
        self.holds_sound || self.plan.keyboards.iter().any(|voices| voices.groups_in_use() > 0)
    }

    /// Fills `output`. Where `input` is shorter, the sound card's input is silent.
    /// With an empty `output`, this takes in the messages that are due.
    pub fn render(&mut self, input: &[Frame], output: &mut [Frame]) {
        let _flush = FlushToZero::enable();
        let mut done = 0;
        loop {
            let to_grid = (self.config.block() - self.now % self.config.block()) as usize;
            let frames = self.receive(to_grid.min(output.len() - done));
            if frames == 0 {
                break;
            }
            self.render_span(input.get(done..).unwrap_or_default(), &mut output[done..done + frames]);
            done += frames;
            if done == output.len() {
                break;
            }
        }
        self.count_voices();
        if std::mem::take(&mut self.keys_changed) {
            let keys = self.performance.held.iter().fold(0, |keys, press| keys | 1u128 << press.key);
            self.telemetry.keys_down[0].store(keys as u64, Relaxed);
            self.telemetry.keys_down[1].store((keys >> 64) as u64, Relaxed);
        }
        self.telemetry.frames.store(self.now, Relaxed);
    }

    fn moment(&self, offset: usize) -> Moment {
        Moment { frame: self.now + offset as u64, offset, sample_rate: self.config.sample_rate as f32 }
    }

    fn count_voices(&self) {
        let active = self.plan.keyboards.iter().map(voices::Voices::sounding).sum();
        self.telemetry.active_voices.store(active, Relaxed);
    }

    /// Takes the messages that fall within `frames`, and returns how many frames can be rendered in one go.
    ///
    /// A note splits only its own group of voices. Any other message ends the span, and begins the next.
    fn receive(&mut self, frames: usize) -> usize {
        let span = |plan: &Plan| if plan.schedule.frame_by_frame { frames.min(1) } else { frames };
        self.agenda.gather(self.now);
        while let Some(next) = self.agenda.peek() {
            let offset = next.at.saturating_sub(self.now).min(BLOCK as u64) as usize;
            if offset > 0 && offset >= span(&self.plan) {
                break;
            }
            let is_note = matches!(next.message, Message::Midi([..0xf0, ..]));
            if offset > 0 && !(is_note && self.plan.keyboards.iter().all(voices::Voices::has_room)) {
                return offset;
            }
            if let Some(message) = self.agenda.pop() {
                self.handle(message, offset);
            }
        }
        span(&self.plan)
    }

    fn handle(&mut self, message: Message, offset: usize) {
        let moment = self.moment(offset);
        self.keys_changed |= matches!(message, Message::Midi(_) | Message::Panic);
        match message {
            Message::Midi(bytes) => self.performance.play(bytes, &mut self.plan.keyboards, moment),
            Message::Panic => self.performance.panic(&mut self.plan.keyboards, moment),
            Message::FadeOut => self.master.aim(0.0, Motion::smooth(FADE_OUT_SECONDS, self.config.sample_rate)),
            Message::Aim { control, target, motion } => self.plan.controls.aim(control, target, motion),
            Message::Plan(mut plan) => {
                self.performance.mapped = plan.company.mapped_controllers;
                plan.take_over(&mut self.plan, &self.performance, moment);
                self.performance.adopt_patch(&mut plan.keyboards, moment);
                let spent = Spent { plan: std::mem::replace(&mut self.plan, plan), at: self.now };
                // The planner never has more plans out than this ring holds. Were it to, a leak beats a free.
                if let Err(full) = self.spent.push(spent) {
                    std::mem::forget(full);
                }
            }
        }
    }

    fn render_span(&mut self, input: &[Frame], output: &mut [Frame]) {
        let frames = output.len();
        for (channel, buffer) in self.plan.shared[..2].iter().enumerate() {
            let samples = buffer.write::<f32>();
            if input.is_empty() {
                samples.hold(0.0);
            } else {
                (0..frames).for_each(|i| samples.set(i, input.get(i).map_or(0.0, |frame| finite(frame[channel]))));
            }
        }
        self.holds_sound = self.plan.run(self.config, &self.performance.transport, self.now, frames);

        let [left, right] = DEVICE_OUTPUT.map(|buffer| self.plan.shared[buffer as usize].read::<f32>());
        if let (Some(left), Some(right), false) = (left.moving(), right.moving(), self.master.is_moving()) {
            // The usual case, in a form that the compiler vectorises.
            let (gain, frames) = (self.master.next(), &mut output[..frames.min(BLOCK)]);
            frames.iter_mut().enumerate().for_each(|(i, frame)| *frame = [left.at(i), right.at(i)]);
            frames.as_flattened_mut().iter_mut().for_each(|sample| *sample = finite(*sample * gain));
        } else {
            for (i, frame) in output.iter_mut().enumerate() {
                let gain = self.master.next();
                *frame = [finite(left.at(i) * gain), finite(right.at(i) * gain)];
            }
        }
        self.now += frames as u64;
        let moment = self.moment(0);
        for (voices, section) in self.plan.keyboards.iter_mut().zip(&mut self.plan.sections) {
            if voices.end_span(frames, moment, self.config.block(), self.governor.is_settling()) {
                section.pack(voices, self.governor.is_settling());
            }
        }
    }
}

/// Also turns −0 into 0, so that equal sound is equal bits.
fn finite(sample: f32) -> f32 {
    if sample.is_finite() { sample + 0.0 } else { 0.0 }
}
