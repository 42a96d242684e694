//! Decodes, encodes and frames packets. rosc is given only messages: it would follow nesting without limit.

use std::collections::BTreeMap;

use rosc::{OscMessage, OscPacket, OscType};
use tonewire_protocol::{Code, Problem};
use tonewire_synth::internal::{MAX_SECONDS_AHEAD, unix_time};

/// The largest packet that is read, which is also the largest UDP datagram.
pub(crate) const MAX_PACKET_BYTES: usize = 64 << 10;
/// The largest datagram that is sent, so that no network has to fragment it.
pub(super) const MAX_DATAGRAM_BYTES: usize = 1400;
const BUNDLE: &[u8] = b"#bundle\0";
const MAX_BUNDLE_DEPTH: usize = 8;
/// The time tag that means "immediately".
const IMMEDIATELY: u64 = 1;
/// Time tags count from 1900, and start again every 2³² seconds.
const SECONDS_TO_1970: f64 = 2_208_988_800.0;
const ERA: f64 = 4_294_967_296.0;

/// The messages of a packet that share a time, in order.
pub(super) struct Bundle {
    /// Seconds since 1970, or None for at once.
    pub(super) time: Option<f64>,
    pub(super) messages: Vec<OscMessage>,
}

/// In order of time. If any part of `packet` is broken, there are none.
pub(super) fn bundles(packet: &[u8]) -> Result<Vec<Bundle>, Problem> {
    let mut by_tag = BTreeMap::new();
    collect(packet, IMMEDIATELY, 0, &mut by_tag).map_err(|why| {
        Problem::new(Code::Syntax, format!("this is not an OSC packet that can be used: {why}"))
            .hint("send OSC 1.0 messages, such as /note/on 60 100")
    })?;
    let time = |tag| (tag != IMMEDIATELY).then(|| seconds_of(tag, unix_time()));
    Ok(by_tag.into_iter().map(|(tag, messages)| Bundle { time: time(tag), messages }).collect())
}

fn seconds_of(tag: u64, now: f64) -> f64 {
    let seconds = ((tag >> 32) as f64 - SECONDS_TO_1970) + f64::from(tag as u32) / ERA;
    if seconds + ERA < now + MAX_SECONDS_AHEAD { seconds + ERA } else { seconds }
}

fn collect(
    packet: &[u8],
    tag: u64,
    depth: usize,
    by_tag: &mut BTreeMap<u64, Vec<OscMessage>>,
) -> Result<(), &'static str> {
    const CUT_SHORT: &str = "a bundle is cut short";
    let Some(bundle) = packet.strip_prefix(BUNDLE) else {
        return message(packet).map(|message| by_tag.entry(tag).or_default().push(message));
    };
    if depth == MAX_BUNDLE_DEPTH {
        return Err("its bundles nest more than 8 deep");
    }
    let (own_tag, mut rest) = bundle.split_first_chunk().ok_or(CUT_SHORT)?;
    // A bundle is never earlier than the one that holds it.
    let tag = tag.max(u64::from_be_bytes(*own_tag));
    while !rest.is_empty() {
        let (length, elements) = rest.split_first_chunk().ok_or(CUT_SHORT)?;
        let element;
        (element, rest) = elements.split_at_checked(u32::from_be_bytes(*length) as usize).ok_or(CUT_SHORT)?;
        collect(element, tag, depth + 1, by_tag)?;
    }
    Ok(())
}

fn message(packet: &[u8]) -> Result<OscMessage, &'static str> {
    let address_end = packet.iter().position(|&byte| byte == 0).filter(|_| packet[0] == b'/');
    let tags_start = (address_end.ok_or("it has no address")? + 1).next_multiple_of(4);
    let mut bytes = packet.to_vec();
    // Old senders leave the type tags out when there are no arguments.
    if bytes.len() <= tags_start {
        bytes.resize(tags_start, 0);
        bytes.extend(b",\0\0\0");
    }
    for tag in bytes[tags_start..].iter_mut().take_while(|tag| **tag != 0) {
        match tag {
            b'[' | b']' => return Err("it has an array, which no address takes"),
            b'S' => *tag = b's',
            _ => {}
        }
    }
    match rosc::decoder::decode_udp(&bytes) {
        Ok((_, OscPacket::Message(message))) if bytes[tags_start] == b',' => Ok(message),
        _ => Err("its arguments do not match its type tags"),
    }
}

pub(crate) fn encode(address: &str, arguments: Vec<OscType>) -> Vec<u8> {
    let message = OscMessage { addr: address.into(), args: arguments };
    rosc::encoder::encode(&OscPacket::Message(message)).unwrap_or_default()
}

/// A zero would end an OSC string early.
pub(super) fn text(text: &str) -> OscType {
    OscType::String(text.replace('\0', " "))
}

/// A message in datagrams. Text that is too long for one goes in chunks, each followed by its number and their count.
pub(super) fn datagrams(address: &str, arguments: &[OscType]) -> Vec<Vec<u8>> {
    let whole = encode(address, arguments.to_vec());
    let ([OscType::String(long)], true) = (arguments, whole.len() > MAX_DATAGRAM_BYTES) else { return vec![whole] };
    let max_chunk_bytes = MAX_DATAGRAM_BYTES - encode(address, vec!["".into(), 0.into(), 0.into()]).len();
    let mut chunks = Vec::new();
    let mut rest = long.as_str();
    while !rest.is_empty() {
        let chunk;
        (chunk, rest) = rest.split_at(rest.floor_char_boundary(max_chunk_bytes));
        chunks.push(chunk);
    }
    let count = chunks.len() as i32;
    let datagram = |(number, chunk): (i32, &str)| encode(address, vec![chunk.into(), number.into(), count.into()]);
    (1..).zip(chunks).map(datagram).collect()
}

const END: u8 = 0xc0;
const ESCAPE: u8 = 0xdb;
const ESCAPED_END: u8 = 0xdc;
const ESCAPED_ESCAPE: u8 = 0xdd;

/// How packets are delimited in a TCP stream: each after its length (OSC 1.0), or in SLIP (OSC 1.1).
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
            Framing::Length => self.push_length_prefixed(byte),
            Framing::Slip => self.push_slip(byte),
        };
        if self.length.unwrap_or(self.packet.len()) > MAX_PACKET_BYTES {
            return Err(Problem::new(Code::Limit, format!("a packet is over the limit of {MAX_PACKET_BYTES} bytes"))
                .hint("send smaller bundles, each after its length or in SLIP"));
        }
        Ok((is_whole && !self.packet.is_empty()).then(|| std::mem::take(&mut self.packet)))
    }

    fn push_length_prefixed(&mut self, byte: u8) -> bool {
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn bundled(element: &[u8]) -> Vec<u8> {
        [BUNDLE, &[0; 8], &(element.len() as u32).to_be_bytes(), element].concat()
    }

    fn messages(packet: &[u8]) -> Result<Vec<OscMessage>, Problem> {
        Ok(bundles(packet)?.into_iter().flat_map(|bundle| bundle.messages).collect())
    }

    #[test]
    fn time_tags_outlive_2036() {
        // RFC 5905, figure 4: the second era starts 2,085,978,496 s after 1970.
        assert_eq!(seconds_of(10 << 32 | 1 << 31, 2_085_978_490.0), 2_085_978_506.5);
        assert_eq!(seconds_of(u64::from(u32::MAX) << 32, 2_085_978_490.0), 2_085_978_495.0);
        assert!(seconds_of(10 << 32, 1.8e9) < 0.0);
    }

    #[test]
    fn takes_old_forms_and_refuses_endless_nesting() {
        assert_eq!(messages(&bundled(&bundled(b"/panic\0\0"))).unwrap()[0].addr, "/panic");
        assert_eq!(messages(b"/a\0\0,S\0\0saw\0").unwrap()[0].args, ["saw".into()]);
        assert!(messages(&(0..3000).fold(b"/a\0\0".to_vec(), |inner, _| bundled(&inner))).is_err());
        assert!(messages(&[b"/a\0\0,", &[b'['; 60_000][..], b"\0\0\0"].concat()).is_err());
    }

    proptest! {
        #[test]
        fn a_damaged_packet_gives_its_address_or_an_error(tags in "[ifsbhdtcrmTFNIS]{0,6}", tail: Vec<u8>, cut in 0..80usize) {
            let packet = [format!("/note/on\0\0\0\0,{tags:\0<7}").as_bytes(), &tail].concat();
            for packet in [bundled(&packet), packet] {
                if let Ok(messages) = messages(&packet[..cut.min(packet.len())]) {
                    prop_assert!(messages.iter().all(|message| message.addr == "/note/on"));
                }
            }
        }
    }
}
