//! Scopes, spectra, meters and sound, made from taps on a thread of their own.

use tokio::sync::mpsc;
use tonewire_protocol::Problem;
use tonewire_protocol::rpc::{
    AudioFrame, MeterFrame, ScopeFrame, SpectrumFrame, StreamEnd, SubscribeAudio, SubscribeMeter, SubscribeScope,
    SubscribeSpectrum,
};

use crate::desk::Desk;

pub(crate) enum Request {
    Scope(SubscribeScope),
    Spectrum(SubscribeSpectrum),
    Meter(SubscribeMeter),
    Audio(SubscribeAudio),
}

#[derive(serde::Serialize)]
#[serde(untagged)]
pub(crate) enum Frame {
    Scope(ScopeFrame),
    Spectrum(SpectrumFrame),
    Meter(MeterFrame),
    Audio(AudioFrame),
    End(StreamEnd),
}

#[derive(Clone)]
pub(crate) struct Streams {}

impl Streams {
    pub(crate) fn new(_desk: Desk, _sample_rate: u32) -> Result<Self, Problem> {
        Ok(Self {})
    }

    /// Frames are lost while the receiver is not read, and the stream ends when it is dropped.
    pub(crate) async fn subscribe(&self, _request: Request) -> Result<mpsc::Receiver<Frame>, Problem> {
        Err(Problem::new(tonewire_protocol::Code::UnknownMethod, "not built"))
    }
}
