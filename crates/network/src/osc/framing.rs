//! Packets in a TCP stream: each after its length (OSC 1.0), or in SLIP (OSC 1.1).

use tonewire_protocol::{Code, Problem};

use super::packet::MOST_BYTES;

const END: u8 = 0xc0;
const ESCAPE: u8 = 0xdb;
const ESCAPED_END: u8 = 0xdc;
const ESCAPED_ESCAPE: u8 = 0xdd;

#[derive(Clone, Copy)]
pub(super) enum Framing {
    Length,
    Slip,
}

impl Framing {
    /// By a stream's first byte. Nothing else is read, which also keeps out the requests of web pages.
    pub(super) fn starting_with(byte: u8) -> Option<Self> {
        match byte {
            0 => Some(Framing::Length),
            END | b'/' | b'#' => Some(Framing::Slip),
            _ => None,
        }
    }

    pub(super) fn wrap(self, packet: &[u8]) -> Vec<u8> {
        match self {
            Framing::Length => [&(packet.len() as u32).to_be_bytes(), packet].concat(),
            Framing::Slip => {
                let escaped = packet.iter().flat_map(|byte| match *byte {
                    END => &[ESCAPE, ESCAPED_END],
                    ESCAPE => &[ESCAPE, ESCAPED_ESCAPE],
                    _ => std::slice::from_ref(byte),
                });
                [END].iter().chain(escaped).chain(&[END]).copied().collect()
            }
        }
    }
}

pub(super) struct Reader {
    framing: Framing,
    packet: Vec<u8>,
    /// Once it has been read.
    length: Option<usize>,
    is_escaped: bool,
}

impl Reader {
    pub(super) fn new(framing: Framing) -> Self {
        Self { framing, packet: Vec::new(), length: None, is_escaped: false }
    }

    /// Returns the packet that `byte` ends, unless that is empty. After an error the stream cannot be followed.
    pub(super) fn push(&mut self, byte: u8) -> Result<Option<Vec<u8>>, Problem> {
        let is_whole = match self.framing {
            Framing::Length => self.push_counted(byte),
            Framing::Slip => self.push_slip(byte),
        };
        if self.length.unwrap_or(self.packet.len()) > MOST_BYTES {
            return Err(Problem::new(Code::Limit, format!("a packet is over the limit of {MOST_BYTES} bytes"))
                .hint("send smaller bundles, each after its length or in SLIP"));
        }
        Ok((is_whole && !self.packet.is_empty()).then(|| std::mem::take(&mut self.packet)))
    }

    fn push_counted(&mut self, byte: u8) -> bool {
        self.packet.push(byte);
        if let (None, Ok(length)) = (self.length, self.packet[..].try_into()) {
            self.length = Some(u32::from_be_bytes(length) as usize);
            self.packet.clear();
        }
        self.length.take_if(|length| *length == self.packet.len()).is_some()
    }

    fn push_slip(&mut self, byte: u8) -> bool {
        match (std::mem::take(&mut self.is_escaped), byte) {
            (_, END) => return true,
            (false, ESCAPE) => self.is_escaped = true,
            (true, ESCAPED_END) => self.packet.push(END),
            (true, ESCAPED_ESCAPE) => self.packet.push(ESCAPE),
            _ => self.packet.push(byte),
        }
        false
    }
}
