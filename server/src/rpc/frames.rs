//! Lets the messages in the bytes that a WebSocket's client sends be rewritten on their way to jsonrpsee.
//! Whatever is no message of a fit size passes as it is, for jsonrpsee to answer.

use std::io::Cursor;

use tokio_tungstenite::tungstenite::protocol::frame::FrameHeader;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{Data, OpCode};

use super::REQUEST_BYTES;

#[derive(Default)]
pub(super) struct Frames {
    /// The start of a frame.
    pending: Vec<u8>,
    /// The first header of the message that is being gathered, and its payload so far.
    message: Option<(FrameHeader, Vec<u8>)>,
    /// Bytes that are still to pass untouched.
    passing: u64,
}

impl Frames {
    /// Returns what can be handed on now that `bytes` have come.
    pub(super) fn rewrite(&mut self, bytes: &[u8], mut change: impl FnMut(Vec<u8>) -> Vec<u8>) -> Vec<u8> {
        let (mut pending, mut ready) = (std::mem::take(&mut self.pending), Vec::new());
        pending.extend_from_slice(bytes);
        let mut rest = &pending[..];
        while let Some(taken @ 1..) = self.take(rest, &mut ready, &mut change) {
            rest = &rest[taken..];
        }
        // A long frame is not copied again with each piece of it, and leaves no large buffer behind.
        self.pending = if rest.len() == pending.len() { pending } else { rest.to_vec() };
        ready
    }

    /// Deals with the start of `bytes`, and returns how many that was. None if more must come first.
    fn take(
        &mut self,
        bytes: &[u8],
        ready: &mut Vec<u8>,
        change: &mut impl FnMut(Vec<u8>) -> Vec<u8>,
    ) -> Option<usize> {
        if self.passing == 0 {
            let mut cursor = Cursor::new(bytes);
            match FrameHeader::parse(&mut cursor) {
                Ok(parsed) => {
                    let ((header, length), start) = (parsed?, cursor.position() as usize);
                    if self.takes_in(&header, length) {
                        let payload = bytes[start..].get(..length as usize)?;
                        self.gather(header, payload, ready, change);
                        return Some(start + payload.len());
                    }
                    if matches!(header.opcode, OpCode::Data(_)) {
                        self.hand_on(false, ready);
                    }
                    self.passing = length.saturating_add(start as u64);
                }
                Err(_) => self.passing = u64::MAX,
            }
        }
        let count = self.passing.min(bytes.len() as u64);
        ready.extend_from_slice(&bytes[..count as usize]);
        self.passing -= count;
        Some(count as usize)
    }

    fn takes_in(&self, header: &FrameHeader, length: u64) -> bool {
        let gathered = match (header.opcode, &self.message) {
            (OpCode::Data(Data::Text | Data::Binary), None) => 0,
            (OpCode::Data(Data::Continue), Some((_, payload))) => payload.len(),
            _ => return false,
        };
        length <= u64::from(REQUEST_BYTES) - gathered as u64
    }

    fn gather(
        &mut self,
        header: FrameHeader,
        payload: &[u8],
        ready: &mut Vec<u8>,
        change: &mut impl FnMut(Vec<u8>) -> Vec<u8>,
    ) {
        let (mask, is_final) = (header.mask.unwrap_or_default(), header.is_final);
        let (_, message) = self.message.get_or_insert((header, Vec::new()));
        message.extend(payload.iter().enumerate().map(|(index, byte)| byte ^ mask[index % 4]));
        if is_final {
            *message = change(std::mem::take(message));
            self.hand_on(true, ready);
        }
    }

    /// Makes one frame of what has been gathered, with a mask that changes nothing.
    fn hand_on(&mut self, is_final: bool, ready: &mut Vec<u8>) {
        if let Some((header, payload)) = self.message.take() {
            let _ = FrameHeader { is_final, mask: Some([0; 4]), ..header }.format(payload.len() as u64, ready);
            ready.extend(payload);
        }
    }
}
