//! What must hold of OSC packets and their framing, whatever arrives.

use rosc::{OscMessage, OscMidiMessage, OscType};
use tonewire_fuzz_checks::{Inputs, Property, inputs};
use tonewire_protocol::Problem;
use tonewire_synth::Command;
use tonewire_synth::internal::pattern;

use super::addresses::Message;
use super::packet::{Framing, MAX_PACKET_BYTES, Reader, bundles, encode};

#[cfg_attr(not(fuzzing), expect(unreachable_pub))]
pub const OSC: Property = Property {
    check: check_packet,
    seeds: packets,
    words: || {
        let addresses = "/param /norm /note/on /note/off /key /midi /panic /hello /bye /patch/add /patch/insert \
            /patch/connect /patch/save /setlist/go /record/start /scope/subscribe /spectrum/subscribe /error #bundle\0 \
            * ? [ ] [! { } , - ,i ,f ,s ,S ,b ,h ,d ,m ,t ,c ,r ,T ,N ,I \0\0\0\0";
        inputs(addresses.split(' '))
    },
};

#[cfg_attr(not(fuzzing), expect(unreachable_pub))]
pub const OSC_FRAMING: Property = Property {
    check: check_stream,
    seeds: || {
        let stream = |framing: Framing, packets: &[Vec<u8>]| packets.iter().flat_map(|it| framing.wrap(it)).collect();
        packets().chunks(3).flat_map(|some| [stream(Framing::Length, some), stream(Framing::Slip, some)]).collect()
    },
    words: || inputs([&b"\xc0"[..], b"\xdb\xdc", b"\xdb\xdd", b"\xdb", b"\0\0\0\0", b"\0\x01\0\0", b"\0\x01\0\x01"]),
};

fn bundled(time_tag: u64, elements: &[Vec<u8>]) -> Vec<u8> {
    let elements = elements.iter().flat_map(|element| Framing::Length.wrap(element));
    b"#bundle\0".iter().copied().chain(time_tag.to_be_bytes()).chain(elements).collect()
}

fn packets() -> Inputs {
    let midi = OscType::Midi(OscMidiMessage { port: 0, status: 0xc0, data1: 5, data2: 0 });
    let mut packets = vec![
        encode("/note/on", vec![60.into(), 100f32.into(), 2i64.into()]),
        encode("/key/6[0-4]", vec![true.into()]),
        encode("/{param,norm}/osc*/fre?", vec![0.5f64.into()]),
        encode("/midi", vec![midi, vec![0xdb, 1, 0x90, 60, 100].into()]),
        encode("/patch/insert", ["x", "shaper", "a", "b", "drive", "4"].map(OscType::from).into()),
        encode("/patch/connect", ["lfo", "osc.freq", "-6 dB"].map(OscType::from).into()),
        encode("/scope/subscribe", vec!["out".into(), "rate".into(), 30.into()]),
        encode("/hello", vec![9000.into(), "norm".into()]),
        b"/panic\0\0".to_vec(),
    ];
    packets.push(bundled(1, &[packets[0].clone(), bundled(0xee00 << 48, &packets[1..3])]));
    packets
}

/// Encoded again, since NaN is not equal to itself.
fn messages(packet: &[u8]) -> Result<Vec<Vec<u8>>, Problem> {
    let messages = bundles(packet)?.into_iter().flat_map(|bundle| bundle.messages);
    Ok(messages.map(|OscMessage { addr, args }| encode(&addr, args)).collect())
}

fn check_packet(packet: &[u8]) -> Result<(), Problem> {
    let found = messages(packet)?;
    assert_eq!(messages(&bundled(1, &found)), Ok(found), "a bundle of the same messages reads otherwise");
    let mut patterns = 0;
    let mut refusal = None;
    for message in bundles(packet)?.into_iter().flat_map(|bundle| bundle.messages) {
        let address = &message.addr;
        if address.len() < 128 {
            let stars = pattern::parts(&"/*".repeat(address.matches('/').count())).expect("it has no bracket");
            assert!(pattern::matches(&stars, address), "stars miss {address:?}");
            let is_itself = pattern::parts(address).is_some_and(|parts| pattern::matches(&parts, address));
            assert!(is_itself || pattern::is_pattern(address), "{address:?} misses itself");
        }
        match Message::read(message, &mut patterns).1 {
            Ok(commands) => {
                let is_invalid = |command: &Command| matches!(command, Command::Midi(message) if !message.is_valid());
                assert!(!commands.iter().any(is_invalid), "{commands:?} has a message that is no MIDI");
            }
            Err(problem) => refusal = refusal.or(Some(problem)),
        }
    }
    refusal.map_or(Ok(()), Err)
}

fn packets_in(stream: &[u8], framing: Framing) -> Result<Vec<Vec<u8>>, Problem> {
    let mut reader = Reader::new(framing);
    stream.iter().filter_map(|&byte| reader.push(byte).transpose()).collect()
}

fn check_stream(stream: &[u8]) -> Result<(), Problem> {
    let Some(&first) = stream.first() else { return Ok(()) };
    let found = Framing::starting_with(first).map_or(Ok(Vec::new()), |framing| packets_in(stream, framing))?;
    assert!(found.iter().all(|packet| (1..=MAX_PACKET_BYTES).contains(&packet.len())));
    // Any bytes make a packet, and so the stream itself does.
    let sent = [found.clone(), vec![stream[..stream.len().min(MAX_PACKET_BYTES)].to_vec()]].concat();
    for framing in [Framing::Length, Framing::Slip] {
        let wrapped: Vec<u8> = sent.iter().flat_map(|packet| framing.wrap(packet)).collect();
        let told = Framing::starting_with(wrapped[0]).expect("the first byte tells the framing");
        assert_eq!(packets_in(&wrapped, told).as_ref(), Ok(&sent), "framing has changed the packets");
        let cut = packets_in(&wrapped[..wrapped.len() - 1], told);
        assert_eq!(cut.as_ref(), Ok(&found), "half a packet was passed on");
    }
    found.iter().try_for_each(|packet| bundles(packet).map(drop))
}
