//! The audio thread's half of the engine. Apart from the constructor and a change of sample rate, nothing here
//! allocates, frees, locks or waits.

mod arithmetic;
mod message_queue;
mod overload;
mod run;
mod steps;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rtrb::Producer;
use tonewire_dsp::FlushToZero;
use tonewire_modules::BLOCK;

use crate::compile::schedule::DEVICE_OUTPUT;
use crate::config::{Config, FADE_SECONDS};
use crate::event::Event;
use crate::knobs::{KnobId, KnobSlots};
use crate::midi::MidiState;
use crate::moment::Moment;
use crate::monitor::telemetry::Telemetry;
use crate::plan::Plan;
use crate::queue::{Message, RendererEndpoints, RetiredPlan};
use crate::smoother::{RampShape, Smoother};
use crate::voices::Voices;
use crate::voices::dispatch::Dispatcher;
use message_queue::MessageQueue;
use overload::{LoadAction, OverloadGuard};

const FADE_OUT_SECONDS: f64 = 0.05;

/// The audio thread's half of the engine: it renders the plans that its [`Planner`](crate::Planner) sends.
/// None of its methods allocates, frees or locks.
///
/// The samples do not depend on how many frames are asked for at a time: kernels give the same result at any
/// split, and whatever is decided per block is decided on a fixed grid.
pub struct Renderer {
    plan: Box<Plan>,
    queue: MessageQueue,
    retired: Producer<RetiredPlan>,
    telemetry: Arc<Telemetry>,
    knob_slots: Arc<KnobSlots>,
    config: Config,
    midi: Box<MidiState>,
    master_gain: Smoother,
    overload_guard: OverloadGuard,
    /// A shared module holds sound that is still to come.
    has_tail: bool,
    keys_changed: bool,
    /// The next frame.
    now: u64,
}

impl Renderer {
    pub(crate) fn new(
        plan: Box<Plan>,
        endpoints: RendererEndpoints,
        knob_slots: Arc<KnobSlots>,
        config: Config,
    ) -> Self {
        let midi = MidiState { mapped: plan.context.mapped_controllers, ..MidiState::default() };
        Self {
            plan,
            queue: MessageQueue::new(endpoints.queue, endpoints.telemetry.clone()),
            retired: endpoints.retired,
            telemetry: endpoints.telemetry,
            knob_slots,
            config,
            midi: Box::new(midi),
            master_gain: Smoother::at(1.0),
            overload_guard: OverloadGuard::default(),
            has_tail: false,
            keys_changed: false,
            now: 0,
        }
    }

    /// The next frame that will be rendered.
    pub fn now(&self) -> u64 {
        self.now
    }

    /// Plays an event that the audio thread itself was given, `delay` frames into what is rendered next.
    /// An event that has a field out of range is ignored.
    pub fn send(&mut self, delay: u32, event: Event) {
        if event.is_valid() {
            self.telemetry.detect_pan(event.kind);
            self.queue.add_event(self.now + u64::from(delay), event);
        }
    }

    /// Starts moving a knob to `value`, with its usual smoothing, `delay` frames into what is rendered next.
    ///
    /// The value is clamped to the knob's range, and NaN is ignored. The editor learns it from
    /// [`Planner::take_knob_changes`](crate::Planner::take_knob_changes). When some thousands of moves are waiting, the
    /// steps between are dropped or come early, but each knob still ends on its last value.
    pub fn set_knob(&mut self, delay: u32, id: KnobId, value: f32) {
        if value.is_nan() {
            return;
        }
        let value = value.clamp(id.knob.min as f32, id.knob.max as f32);
        // What the planner has already sent for the same frame comes first.
        self.queue.receive(self.now);
        if !self.queue.add_knob_move(self.now + u64::from(delay), id, value) {
            self.move_knob(id, value);
        }
    }

    /// Reports that a callback of `frames` took `load` times as long as it lasts. Near 1, the renderer fades out the
    /// quietest voices to avoid dropouts. Without these reports it never drops a voice.
    pub fn report_load(&mut self, load: f32, frames: usize) {
        let moment = self.moment(0);
        match self.overload_guard.update(load, frames as f32 / moment.sample_rate) {
            Some(LoadAction::DropVoices(share)) => {
                for (voices, keyboard_memory) in self.plan.keyboards.iter_mut().zip(&self.plan.keyboard_memories) {
                    let dropped = voices.drop_voices(share, keyboard_memory.can_pack(), moment);
                    self.telemetry.shed_voices.fetch_add(dropped as u64, Relaxed);
                }
                self.publish_voice_count();
            }
            Some(LoadAction::AllowMoreVoices) => {
                for voices in &mut self.plan.keyboards {
                    voices.raise_voice_limit();
                }
            }
            None => return,
        }
        self.telemetry.is_overloaded.store(self.plan.keyboards.iter().any(Voices::has_voice_limit), Relaxed);
    }

    /// Whether a voice is playing or an echo is on its way, though the output may be silent for now.
    pub fn is_ringing(&self) -> bool {
        self.has_tail || self.plan.keyboards.iter().any(|voices| voices.groups_in_use() > 0)
    }

    /// Renders as many frames as the shortest of `outputs` has. Each slice is one channel.
    ///
    /// - With no inputs, and past the end of a short one, the input is silent. A single input feeds both sides.
    /// - A single output gets the mean of both sides. Outputs after the second are filled with zeros.
    /// - With no frames to render, this still handles the messages that are due.
    pub fn process(&mut self, inputs: &[&[f32]], outputs: &mut [&mut [f32]]) {
        let _flush = FlushToZero::enable();
        let total = outputs.iter().map(|output| output.len()).min().unwrap_or(0);
        let block = self.config.block();
        let mut done = 0;
        loop {
            let until_next_block = (block - self.now % block) as usize;
            let frames = self.handle_due_messages(until_next_block.min(total - done));
            if frames == 0 {
                break;
            }
            self.read_inputs(inputs, done, frames);
            self.has_tail = self.plan.run(self.config, &self.midi.transport, self.now, frames);
            self.write_outputs(outputs, done, frames);
            self.end_span(frames);
            done += frames;
            if done == total {
                break;
            }
        }
        for unused in outputs.iter_mut().skip(2) {
            unused[..total].fill(0.0);
        }
        self.publish_voice_count();
        if std::mem::take(&mut self.keys_changed) {
            let keys = self.midi.keys_down();
            self.telemetry.keys_down[0].store(keys as u64, Relaxed);
            self.telemetry.keys_down[1].store((keys >> 64) as u64, Relaxed);
        }
        self.telemetry.frames.store(self.now, Relaxed);
    }

    pub(crate) fn reports_to(&self, telemetry: &Telemetry) -> bool {
        std::ptr::eq(&*self.telemetry, telemetry)
    }

    /// Replaces the running plan, and all that are queued, with one that was made for another sample rate.
    /// This frees memory, so it is not for the audio thread.
    pub(crate) fn change_sample_rate(&mut self, plan: Box<Plan>, config: Config) {
        self.queue.change_sample_rate(self.now, f64::from(config.sample_rate) / f64::from(self.config.sample_rate));
        self.config = config;
        self.midi.clock.clear_ticks();
        self.overload_guard = OverloadGuard::default();
        self.telemetry.is_overloaded.store(false, Relaxed);
        self.has_tail = false;
        self.replace_plan(plan);
        self.publish_voice_count();
    }

    fn moment(&self, offset: usize) -> Moment {
        Moment { frame: self.now + offset as u64, offset, sample_rate: self.config.sample_rate as f32 }
    }

    fn dispatcher(&mut self, offset: usize) -> Dispatcher<'_> {
        self.keys_changed = true;
        Dispatcher { moment: self.moment(offset), midi: &mut self.midi, keyboards: &mut self.plan.keyboards }
    }

    fn publish_voice_count(&self) {
        let active = self.plan.keyboards.iter().map(Voices::sounding).sum();
        self.telemetry.active_voices.store(active, Relaxed);
    }

    /// Handles the messages that fall within `frames`, and returns the span: how many can be rendered in one go.
    ///
    /// A note splits only its own group of voices. Any other message ends the span, and begins the next.
    fn handle_due_messages(&mut self, frames: usize) -> usize {
        let span = |plan: &Plan| if plan.schedule.frame_by_frame { frames.min(1) } else { frames };
        self.queue.receive(self.now);
        while let Some(next) = self.queue.peek() {
            let offset = next.at.saturating_sub(self.now).min(BLOCK as u64) as usize;
            if offset > 0 && offset >= span(&self.plan) {
                break;
            }
            let is_for_voices = matches!(next.message, Message::Event(event) if event.affects_only_voices());
            if offset > 0 && !(is_for_voices && self.plan.keyboards.iter().all(Voices::has_room)) {
                return offset;
            }
            if let Some(message) = self.queue.pop() {
                self.handle(message, offset);
            }
        }
        span(&self.plan)
    }

    fn handle(&mut self, message: Message, offset: usize) {
        match message {
            Message::Event(event) => self.dispatcher(offset).handle(event),
            Message::Panic => self.dispatcher(offset).panic(),
            Message::FadeOut => {
                self.master_gain.set_target(0.0, RampShape::smooth(FADE_OUT_SECONDS, self.config.sample_rate))
            }
            Message::SetTarget { control, target, shape } => self.plan.controls.set_target(control, target, shape),
            Message::SetKnob { id, value } => self.move_knob(id, value),
            Message::KnobRevision(revision) => {
                self.knob_slots.receive(revision);
            }
            Message::Plan(plan) => {
                let retired = RetiredPlan { plan: self.replace_plan(plan), at: self.now };
                // The planner never has more plans out than this ring buffer holds. If it did, a leak would be better
                // than freeing memory here.
                if let Err(full) = self.retired.push(retired) {
                    std::mem::forget(full);
                }
            }
        }
    }

    fn move_knob(&mut self, id: KnobId, value: f32) {
        if self.knob_slots.store(id, value) {
            self.plan.controls.set_knob(id.key, value, RampShape::of_knob(id.knob, None, self.config.sample_rate));
        }
    }

    /// Returns the previous plan.
    fn replace_plan(&mut self, mut plan: Box<Plan>) -> Box<Plan> {
        self.midi.mapped = plan.context.mapped_controllers;
        let moment = self.moment(0);
        plan.take_over(&mut self.plan, &self.midi, moment);
        for &revision in &plan.knob_revisions {
            if let Some(key) = self.knob_slots.receive(revision) {
                plan.controls.restore_knob(key, RampShape::smooth(FADE_SECONDS, self.config.sample_rate));
            }
        }
        // The previous plan cannot hand over a knob that it did not have.
        for (key, value) in self.knob_slots.values() {
            plan.controls.set_knob(key, value, RampShape::JUMP);
        }
        let previous = std::mem::replace(&mut self.plan, plan);
        self.dispatcher(0).follow_new_patch();
        previous
    }

    fn read_inputs(&mut self, inputs: &[&[f32]], start: usize, frames: usize) {
        for (side, buffer) in self.plan.shared[..2].iter().enumerate() {
            let input = inputs.get(side).or(inputs.first()).and_then(|input| input.get(start..)).unwrap_or_default();
            let buffer = buffer.write::<f32>();
            if input.is_empty() {
                buffer.hold(0.0);
                continue;
            }
            for i in 0..frames {
                buffer.set(i, input.get(i).copied().map_or(0.0, finite));
            }
        }
    }

    fn write_outputs(&mut self, outputs: &mut [&mut [f32]], start: usize, frames: usize) {
        let frames = frames.min(BLOCK);
        match outputs {
            [] => {}
            [mono] => {
                let [mut left, mut right] = [[0.0; BLOCK]; 2];
                self.write_stereo(&mut left[..frames], &mut right[..frames]);
                for (i, sample) in mono[start..][..frames].iter_mut().enumerate() {
                    *sample = 0.5 * left[i] + 0.5 * right[i];
                }
            }
            [left, right, ..] => self.write_stereo(&mut left[start..][..frames], &mut right[start..][..frames]),
        }
    }

    fn write_stereo(&mut self, left: &mut [f32], right: &mut [f32]) {
        let signals = DEVICE_OUTPUT.map(|buffer| self.plan.shared[buffer as usize].read::<f32>());
        if self.master_gain.is_moving() {
            for (i, (left, right)) in left.iter_mut().zip(right).enumerate() {
                let gain = self.master_gain.advance();
                *left = finite(signals[0].at(i) * gain);
                *right = finite(signals[1].at(i) * gain);
            }
            return;
        }
        let gain = self.master_gain.target();
        for (signal, output) in signals.into_iter().zip([left, right]) {
            let Some(signal) = signal.moving() else {
                output.fill(finite(signal.at(0) * gain));
                continue;
            };
            // In a form that the compiler vectorises.
            let frames = output.len().min(BLOCK);
            for (i, sample) in output[..frames].iter_mut().enumerate() {
                *sample = finite(signal.moving_at(i) * gain);
            }
        }
    }

    fn end_span(&mut self, frames: usize) {
        self.now += frames as u64;
        let moment = self.moment(0);
        let is_urgent = self.overload_guard.is_settling();
        for (voices, keyboard_memory) in self.plan.keyboards.iter_mut().zip(&mut self.plan.keyboard_memories) {
            if voices.end_span(frames, moment, self.config.block(), is_urgent) {
                keyboard_memory.pack(voices, is_urgent);
            }
        }
    }
}

/// Also turns −0 into 0, so that equal sound is equal bits.
fn finite(sample: f32) -> f32 {
    if sample.is_finite() { sample + 0.0 } else { 0.0 }
}
