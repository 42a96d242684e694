//! Framing, connections, and both families of address.

use std::io::{Read, Write};
use std::net::{Shutdown, UdpSocket};

use super::controller::*;
use crate::rig::*;

/// RFC 1055, with an END in front too if it `is_double`.
fn slip(packet: &[u8], is_double: bool) -> Vec<u8> {
    let escaped = packet.iter().flat_map(|&byte| match byte {
        0xc0 => vec![0xdb, 0xdc],
        0xdb => vec![0xdb, 0xdd],
        _ => vec![byte],
    });
    is_double.then_some(0xc0).into_iter().chain(escaped).chain([0xc0]).collect()
}

#[test]
fn each_framing_works_split_at_any_byte() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    type Framing = fn(&[u8]) -> Vec<u8>;
    let framings: [[Framing; 2]; 3] = [
        [length_prefixed; 2],
        [|packet| slip(packet, false), |packet| slip(packet, true)],
        [|packet| slip(packet, true); 2],
    ];
    for (kind, [wrap, wrap_reply]) in (0..).zip(framings) {
        let stream_for = |set: &[u8]| [wrap(&bundle(&[set.into()])), wrap(&osc!("/param/osc/detune"))].concat();
        for split in 1..stream_for(&osc!("/param/osc/detune", 0f32)).len() {
            // Its first two bytes are the two that SLIP escapes.
            let set = osc!("/param/osc/detune", f32::from_be_bytes([0xc0, 0xdb, kind, split as u8]));
            let bytes = stream_for(&set);
            let mut stream = connect_tcp("127.0.0.1", &server);
            stream.write_all(&bytes[..split]).unwrap();
            // Not needed to pass: it gives the server the chance to read the first part alone.
            std::thread::sleep(std::time::Duration::from_millis(1));
            stream.write_all(&bytes[split..]).unwrap();
            stream.shutdown(Shutdown::Write).unwrap();
            let mut reply = Vec::new();
            stream.read_to_end(&mut reply).unwrap();
            assert_eq!(reply, wrap_reply(&set), "framing {kind}, split at {split}");
        }
    }
}

#[test]
fn both_loopbacks_receive_and_reply_from_the_address_that_was_used() {
    if UdpSocket::bind("[::1]:0").is_err() {
        return eprintln!("skipped: this machine has no IPv6");
    }
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    for host in ["127.0.0.1", "::1"] {
        for controller in
            [Controller::listening(host).connected_to(&server), Controller::Tcp(connect_tcp(host, &server))]
        {
            assert_eq!(controller.ask("/param/osc/freq"), 440f32.into());
        }
    }
}

#[test]
fn a_client_that_disconnects_leaves_none_of_its_notes_held() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let keyboard = Controller::tcp(&server);
    Controller::new(&server).send(osc!("/note/on", 48));
    keyboard.send(osc!("/midi", 176, 64, 127)).send(osc!("/note/on", 60)).send(osc!("/key/64", 1));
    client.wait_for_voices(3);
    drop(keyboard);
    client.wait_for_voices(1);
}

#[test]
fn what_is_too_large_too_many_or_not_osc_is_refused() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let is_closed = |stream: &mut std::net::TcpStream| {
        matches!(stream.read(&mut [0]).map_err(|e| e.kind()), Ok(0) | Err(std::io::ErrorKind::ConnectionReset))
    };

    let mut large = connect_tcp("127.0.0.1", &server);
    large.write_all(&65_537u32.to_be_bytes()).unwrap();
    Controller::Tcp(large.try_clone().unwrap()).expect_error("", "65536 bytes");
    assert!(is_closed(&mut large));

    let mut page = connect_tcp("127.0.0.1", &server);
    page.write_all(&[b"POST / HTTP/1.1\r\n\r\n", &*slip(&osc!("/param/osc/freq", 1), true)].concat()).unwrap();
    assert!(is_closed(&mut page));

    let connected: Vec<_> = (0..64).map(|_| Controller::tcp(&server)).collect();
    for controller in connected.iter() {
        assert_eq!(controller.ask("/param/osc/freq"), 440f32.into());
    }
    assert!(is_closed(&mut connect_tcp("127.0.0.1", &server)));
}
