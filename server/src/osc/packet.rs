//! Takes a datagram apart. rosc decodes each message; it would follow nested bundles and arrays without limit.

use rosc::{OscMessage, OscPacket};
use tonewire_protocol::{Code, Problem};

const BUNDLE: &[u8] = b"#bundle\0";
const TIME_TAG_BYTES: usize = 8;
const DEEPEST_BUNDLE: usize = 8;

/// The messages in `datagram`, in order. If any part is broken, there are none.
pub(super) fn messages(datagram: &[u8]) -> Result<Vec<OscMessage>, Problem> {
    let mut messages = Vec::new();
    collect(datagram, 0, &mut messages).map_err(|why| {
        Problem::new(Code::Syntax, format!("this is not an OSC packet that can be used: {why}"))
            .hint("send OSC 1.0 messages, such as /note/on 60 100")
    })?;
    Ok(messages)
}

fn collect(packet: &[u8], depth: usize, messages: &mut Vec<OscMessage>) -> Result<(), &'static str> {
    const CUT_SHORT: &str = "a bundle is cut short";
    let Some(bundle) = packet.strip_prefix(BUNDLE) else {
        return message(packet).map(|message| messages.push(message));
    };
    if depth == DEEPEST_BUNDLE {
        return Err("its bundles nest more than 8 deep");
    }
    let mut rest = bundle.get(TIME_TAG_BYTES..).ok_or(CUT_SHORT)?;
    while !rest.is_empty() {
        let (length, elements) = rest.split_first_chunk().ok_or(CUT_SHORT)?;
        let element;
        (element, rest) = elements.split_at_checked(u32::from_be_bytes(*length) as usize).ok_or(CUT_SHORT)?;
        collect(element, depth + 1, messages)?;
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn bundled(element: &[u8]) -> Vec<u8> {
        [BUNDLE, &[0; 8], &(element.len() as u32).to_be_bytes(), element].concat()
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
