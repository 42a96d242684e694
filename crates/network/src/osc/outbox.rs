//! What waits to be sent to one peer. However slow that is, it holds one value an address and one frame a stream.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Bound;
use std::sync::Arc;

use rosc::OscType;
use tonewire_synth::internal::RateLimiter;

use super::packet::{datagrams, encode};
use super::subscription::StreamName;

/// The rate limit of feedback, and of long answers.
const MESSAGES_PER_SECOND: u32 = 1000;
const BURST: u32 = 32;
/// With this much waiting, further answers are dropped.
const MAX_ANSWER_BYTES: usize = 256 << 10;

pub(super) enum Next {
    Packet(Vec<u8>),
    /// There is more, but the rate limit is reached.
    Later,
    Nothing,
}

/// The answers, values and stream frames that wait for one peer.
pub(super) struct Outbox {
    /// Packets must fit a datagram.
    is_udp: bool,
    /// Each with whether it is rate-limited. An answer's first packet is not, since the peer sets that rate itself.
    answers: VecDeque<(Vec<u8>, bool)>,
    answer_bytes: usize,
    frames: VecDeque<(StreamName, Vec<u8>)>,
    values: BTreeMap<Arc<str>, Arc<[OscType]>>,
    /// Values go round in order of address, so that none starves.
    last_sent: Arc<str>,
    rate_limiter: RateLimiter,
}

impl Outbox {
    pub(super) fn new(is_udp: bool) -> Self {
        Self {
            is_udp,
            answers: VecDeque::new(),
            answer_bytes: 0,
            frames: VecDeque::new(),
            values: BTreeMap::new(),
            last_sent: Arc::default(),
            rate_limiter: RateLimiter::new(MESSAGES_PER_SECOND, BURST),
        }
    }

    pub(super) fn answer(&mut self, messages: &[(String, Vec<OscType>)]) {
        if self.answer_bytes < MAX_ANSWER_BYTES {
            self.queue(messages.iter().flat_map(|(address, arguments)| self.packets(address, arguments)).collect());
        }
    }

    /// Replaces the stream's frame that waits, if one does.
    pub(super) fn frame(&mut self, stream: &StreamName, packet: Option<Vec<u8>>) {
        self.frames.retain(|(other, _)| other != stream);
        self.frames.extend(packet.map(|packet| (stream.clone(), packet)));
    }

    /// With no arguments, removes the value that waits.
    pub(super) fn value(&mut self, address: &Arc<str>, arguments: Option<&Arc<[OscType]>>) {
        match arguments {
            Some(arguments) => self.values.insert(address.clone(), arguments.clone()),
            None => self.values.remove(address),
        };
    }

    pub(super) fn forget_values(&mut self) {
        self.values.clear();
    }

    pub(super) fn is_empty(&self) -> bool {
        self.answers.is_empty() && self.frames.is_empty() && self.values.is_empty()
    }

    pub(super) fn take_answers(&mut self) -> Vec<Vec<u8>> {
        std::iter::from_fn(|| self.pop_answer()).collect()
    }

    pub(super) fn next(&mut self) -> Next {
        let may_answer =
            self.answers.front().is_some_and(|(_, is_rate_limited)| !is_rate_limited || self.rate_limiter.take());
        if let Some(packet) = may_answer.then(|| self.pop_answer()).flatten() {
            return Next::Packet(packet);
        }
        // Before frames, which never run out for a slow peer. The rate limit leaves them their turn.
        if self.answers.is_empty() && !self.values.is_empty() && self.rate_limiter.take() {
            let after = self.values.range::<str, _>((Bound::Excluded(&*self.last_sent), Bound::Unbounded));
            self.last_sent = after.chain(&self.values).next().map(|(address, _)| address.clone()).unwrap_or_default();
            let arguments = self.values.remove(&self.last_sent).unwrap_or_default();
            self.queue(self.packets(&self.last_sent, &arguments));
            return self.next();
        }
        match self.frames.pop_front() {
            Some((_, packet)) => Next::Packet(packet),
            None if self.is_empty() => Next::Nothing,
            None => Next::Later,
        }
    }

    fn packets(&self, address: &str, arguments: &[OscType]) -> Vec<Vec<u8>> {
        if self.is_udp { datagrams(address, arguments) } else { vec![encode(address, arguments.to_vec())] }
    }

    /// Queues the packets of one answer.
    fn queue(&mut self, packets: Vec<Vec<u8>>) {
        self.answer_bytes += packets.iter().map(Vec::len).sum::<usize>();
        self.answers.extend(packets.into_iter().enumerate().map(|(index, packet)| (packet, index > 0)));
    }

    fn pop_answer(&mut self) -> Option<Vec<u8>> {
        let (packet, _) = self.answers.pop_front()?;
        self.answer_bytes -= packet.len();
        Some(packet)
    }
}
