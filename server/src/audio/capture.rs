//! The sound card's input. It is opened only while the patch has an `input` module.

use cpal::traits::{DeviceTrait, StreamTrait};
use cpal::{Device, FromSample, SizedSample, Stream, StreamConfig};
use rtrb::{Consumer, Producer, RingBuffer};
use tonewire_engine::Frame;
use tonewire_protocol::Problem;

use super::Output;
use super::devices::{self, Direction, with_sample_type};
use super::loan::{Borrower, Lender, loan};
use crate::system::system_problem;
use crate::terminal;

pub(super) struct Capture {
    /// Here while no stream has it.
    ring: Option<Producer<Frame>>,
    stream: Option<(Stream, Lender<Producer<Frame>>)>,
    tried: bool,
}

/// The audio thread's end. The two devices' clocks are not matched: when they have drifted by a few buffers, it skips.
pub(super) struct Inlet {
    ring: Consumer<Frame>,
    flowing: bool,
}

impl Capture {
    pub(super) fn new(sample_rate: u32) -> (Self, Inlet) {
        let (producer, consumer) = RingBuffer::new(sample_rate as usize);
        (Self { ring: Some(producer), stream: None, tried: false }, Inlet { ring: consumer, flowing: false })
    }

    pub(super) fn follow(&mut self, wanted: bool, output: &Output) {
        if !wanted {
            self.close();
        } else if !std::mem::replace(&mut self.tried, true) {
            self.open(output).unwrap_or_else(|problem| terminal::warn(&problem.hint("the `input` module is silent")));
        }
    }

    pub(super) fn close(&mut self) {
        self.tried = false;
        if let Some((stream, lender)) = self.stream.take() {
            drop(stream);
            self.ring = lender.take_back();
        }
    }

    fn open(&mut self, output: &Output) -> Result<(), Problem> {
        const WHAT: &str = "open the audio input";
        let Some(host) = output.host_id() else { return Ok(()) };
        let device = devices::find(host, Direction::Input, None)?;
        let nearest = devices::nearest_config(&device, Direction::Input, output.sample_rate(), output.buffer());
        let (config, format) = nearest.map_err(|error| system_problem(WHAT, error))?;
        if config.sample_rate != output.sample_rate() {
            return Err(system_problem(WHAT, format!("it runs at {} Hz, and the output does not", config.sample_rate)));
        }
        let (mut lender, borrower) = loan();
        let stream = with_sample_type!(format, build_stream(&device, config, borrower));
        let stream =
            stream.and_then(|stream| stream.play().map(|()| stream)).map_err(|error| system_problem(WHAT, error))?;
        self.ring.take().into_iter().for_each(|ring| lender.lend(ring));
        self.stream = Some((stream, lender));
        Ok(())
    }
}

fn build_stream<T: SizedSample>(
    device: &Device,
    config: StreamConfig,
    mut ring: Borrower<Producer<Frame>>,
) -> Result<Stream, cpal::Error>
where
    f32: FromSample<T>,
{
    let take = move |samples: &[T], _: &_| {
        let Some(ring) = ring.get() else { return };
        for frame in samples.chunks_exact(config.channels.into()) {
            let _ = ring.push([frame[0], frame[1 % frame.len()]].map(T::to_sample));
        }
    };
    device.build_input_stream(config, take, |_| {}, Some(devices::OPEN_TIMEOUT))
}

impl Inlet {
    /// Keeps about one callback of `frames` in hand beyond the coming one.
    pub(super) fn pace(&mut self, frames: usize) {
        let waiting = self.ring.slots();
        self.flowing = waiting >= if self.flowing { frames } else { 2 * frames };
        if waiting > 8 * frames.max(256)
            && let Ok(stale) = self.ring.read_chunk(waiting - 2 * frames)
        {
            stale.commit_all();
        }
    }

    /// Returns `frames` filled, or nothing.
    pub(super) fn read<'a>(&mut self, frames: &'a mut [Frame]) -> &'a [Frame] {
        if !self.flowing {
            return &[];
        }
        frames.iter_mut().for_each(|frame| *frame = self.ring.pop().unwrap_or_default());
        frames
    }
}
