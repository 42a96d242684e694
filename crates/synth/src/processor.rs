//! The body of the audio callback.

pub(crate) mod clock;
pub(crate) mod load;
pub(crate) mod recorder;
pub(crate) mod rt_slot;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::thread::Thread;
use std::time::Instant;

use rtrb::Producer;
use tonewire_engine::{Event, KnobId, Renderer, SourceId};
use tonewire_protocol::Problem;
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::rpc::Status;

use crate::events::mapped_midi::MappedMidi;
use crate::events::timer::AudioEvent;
use crate::system::catch_panic;
use clock::{Clock, Tracker};
use load::LoadMeter;
use recorder::RecordSink;
use rt_slot::RtSlot;

/// The half of a synth that makes the sound. One thread at a time owns it, usually in an audio callback.
///
/// None of its methods allocates, frees, locks or waits. Drop it off the audio thread.
pub struct Processor {
    renderer: Renderer,
    clock: Clock,
    tracker: Tracker,
    record_sink: RtSlot<RecordSink>,
    mapped: Arc<MappedMidi>,
    timer: TimerLink,
    stats: Arc<ProcessorStats>,
    /// Since the host's MIDI was last released.
    has_lost_messages: bool,
    has_moved_knobs: bool,
    #[cfg(test)]
    panics_next: bool,
}

/// The audio thread's way to the timer thread.
pub(crate) struct TimerLink {
    pub(crate) events: Producer<AudioEvent>,
    pub(crate) thread: Thread,
    /// Stands for the host's MIDI.
    pub(crate) source: SourceId,
}

/// What the audio thread measures, for any thread to read.
#[derive(Default)]
pub(crate) struct ProcessorStats {
    pub(crate) load: LoadMeter,
    /// The frames in the latest callback.
    pub(crate) buffer: AtomicU32,
    /// Messages of the host that were played, but lost on their way to the mappings.
    lost_messages: AtomicU64,
}

impl Processor {
    /// Of the ring buffer to the timer thread.
    pub(crate) const EVENT_CAPACITY: usize = 4096;
    /// Slots of it that MIDI messages leave to the rest.
    const RESERVED_EVENTS: usize = 16;

    pub(crate) fn new(
        renderer: Renderer,
        clock: Clock,
        record_sink: RtSlot<RecordSink>,
        mapped: Arc<MappedMidi>,
        timer: TimerLink,
        stats: Arc<ProcessorStats>,
    ) -> Self {
        Self {
            renderer,
            tracker: Tracker::new(clock.clone()),
            clock,
            record_sink,
            mapped,
            timer,
            stats,
            has_lost_messages: false,
            has_moved_knobs: false,
            #[cfg(test)]
            panics_next: false,
        }
    }

    /// Fills `outputs`, which has a slice for each channel. Any number of frames gives the same samples.
    ///
    /// The first two outputs are left and right, and further ones are silent; a single one gets their mean.
    /// `inputs` is what the patch's `input` module outputs, and may be empty.
    pub fn process(&mut self, inputs: &[&[f32]], outputs: &mut [&mut [f32]]) {
        let frames = outputs.iter().map(|output| output.len()).min().unwrap_or(0);
        self.callback(Instant::now(), frames, |processor| processor.render(inputs, outputs));
    }

    /// The number of the next frame that will be rendered, as [`When::Frame`](crate::When::Frame) counts them.
    pub fn frame(&self) -> u64 {
        self.renderer.now()
    }

    /// Plays a message `delay` frames into the next [`Self::process`]. Its mappings follow a moment later.
    pub fn send_midi(&mut self, delay: u32, message: MidiMessage) {
        if !message.is_valid() {
            return;
        }
        if !self.mapped.silences(message) {
            self.renderer.send(delay, Event::midi(self.timer.source, message));
        }
        if self.timer.events.slots() > Self::RESERVED_EVENTS {
            self.notify_timer(AudioEvent::Midi(message));
        } else {
            self.has_lost_messages = true;
            self.stats.lost_messages.fetch_add(1, Relaxed);
        }
    }

    /// Releases the keys, pedals and wheels that [`Self::send_midi`] holds, as when a cable is pulled.
    pub fn release_midi(&mut self) {
        let has_lost_messages = std::mem::take(&mut self.has_lost_messages);
        self.notify_timer(AudioEvent::ReleaseMidi { has_lost_messages });
    }

    /// Moves a knob to `value`, in its own unit, `delay` frames into the next [`Self::process`].
    /// The patch and its subscribers follow a moment later. It is no step to undo.
    pub fn set_knob(&mut self, delay: u32, knob: KnobId, value: f32) {
        self.renderer.set_knob(delay, knob, value);
        self.has_moved_knobs = true;
    }

    /// Times `work`, which is to [`Self::render`] `frames` in all, for a callback that was due at `time`.
    #[doc(hidden)]
    pub fn callback(&mut self, time: Instant, frames: usize, work: impl FnOnce(&mut Self)) {
        if frames == 0 {
            return work(self);
        }
        let start = Instant::now();
        self.stats.buffer.store(frames as u32, Relaxed);
        self.tracker.tick(time, self.renderer.now(), frames);
        work(self);
        if self.has_moved_knobs && self.timer.events.slots() > Self::RESERVED_EVENTS {
            self.has_moved_knobs = false;
            self.notify_timer(AudioEvent::KnobMoved);
        }
        let elapsed = start.elapsed().as_secs_f64();
        let seconds = frames as f64 / f64::from(self.clock.sample_rate());
        if self.clock.is_real_time() {
            self.renderer.report_load((elapsed / seconds) as f32, frames);
        }
        self.stats.load.count(elapsed, seconds);
    }

    #[doc(hidden)]
    pub fn render(&mut self, inputs: &[&[f32]], outputs: &mut [&mut [f32]]) {
        let first = self.renderer.now();
        let rendered = catch_panic(|| {
            #[cfg(test)]
            assert!(!std::mem::take(&mut self.panics_next), "the planted bug");
            self.renderer.process(inputs, outputs);
        });
        // A bug costs this block, where it would have cost the device's thread.
        if rendered.is_err() {
            outputs.iter_mut().for_each(|output| output.fill(0.0));
        }
        if let (Some(sink), [left, others @ ..]) = (self.record_sink.get(), &*outputs) {
            sink.write(first, self.clock.sample_rate(), left, others.first().unwrap_or(left));
        }
    }

    /// The next callback does not follow on from the last, as after a change of device.
    #[doc(hidden)]
    pub fn restart_clock(&mut self) {
        self.tracker.restart();
    }

    /// Off the audio thread.
    pub(crate) fn change_sample_rate(
        &mut self,
        sample_rate: u32,
        recompile: impl FnOnce(&mut Renderer) -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        recompile(&mut self.renderer)?;
        self.tracker.change_sample_rate(sample_rate, self.renderer.now());
        Ok(())
    }

    pub(crate) fn stats(&self) -> &Arc<ProcessorStats> {
        &self.stats
    }

    fn notify_timer(&mut self, event: AudioEvent) {
        let _ = self.timer.events.push(event);
        self.timer.thread.unpark();
    }
}

impl ProcessorStats {
    pub(crate) fn report(&self, status: &mut Status) {
        let round = |value: f64, steps: f64| (value * steps).round() / steps;
        status.buffer = self.buffer.load(Relaxed);
        status.load = round(self.load.smoothed(), 1e4);
        status.dropped_events += self.lost_messages.load(Relaxed);
        status.sound.worst_block = round(self.load.worst_seconds(), 1e6);
        status.sound.load_p999 = round(self.load.load_percentile(0.999), 1e4);
    }
}

#[cfg(test)]
#[test]
fn a_panic_in_the_renderer_silences_one_block_and_the_note_plays_on() {
    let (_synth, mut processor) = crate::Synth::start(crate::Config::new(48_000)).unwrap();
    processor.send_midi(0, MidiMessage::NoteOn { channel: 0, key: 60, velocity: 100 });
    let has_sound = [false, true, false].map(|panics| {
        let mut block = [1.0; 256];
        processor.panics_next = panics;
        processor.process(&[], &mut [&mut block]);
        block.iter().any(|sample| *sample != 0.0)
    });
    assert_eq!(has_sound, [true, false, true]);
}
