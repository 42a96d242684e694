//! OSC, from liblo and from a plain socket.

use std::net::UdpSocket;

use rosc::{OscMessage, OscPacket, OscType};

use crate::rig::*;

struct Controller(UdpSocket);

impl Controller {
    fn new(server: &Server<'_>) -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.connect(("127.0.0.1", server.osc_port)).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        Self(socket)
    }

    fn send(&self, address: &str, args: Vec<OscType>) -> &Self {
        self.0
            .send(&rosc::encoder::encode(&OscPacket::Message(OscMessage { addr: address.into(), args })).unwrap())
            .unwrap();
        self
    }

    fn receive(&self) -> OscMessage {
        let mut datagram = [0; 1400];
        let length = self.0.recv(&mut datagram).unwrap();
        let OscPacket::Message(message) = rosc::decoder::decode_udp(&datagram[..length]).unwrap().1 else {
            panic!("a bundle")
        };
        message
    }

    fn ask(&self, address: &str) -> OscType {
        let reply = self.send(address, Vec::new()).receive();
        assert_eq!(reply.addr, address, "{reply:?}");
        reply.args[0].clone()
    }
}

#[test]
fn liblo_sets_values_with_any_numeric_type() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let controller = Controller::new(&server);
    let cases: [(&str, &str, OscType); 13] = [
        ("/param/osc/ratio i 3", "/param/osc/ratio", 3f32.into()),
        ("/param/osc/ratio f 0.3", "/param/osc/ratio", 0.3f32.into()),
        ("/param/osc/ratio h 5", "/param/osc/ratio", 5f32.into()),
        ("/param/osc/ratio d 1000", "/param/osc/ratio", 64f32.into()),
        ("/param/osc/ratio T", "/param/osc/ratio", 1f32.into()),
        ("/param/osc/ratio F", "/param/osc/ratio", 0f32.into()),
        ("/param/osc/wave s saw", "/param/osc/wave", "saw".into()),
        ("/param/osc/wave f 1", "/param/osc/wave", "triangle".into()),
        ("/param/osc/bypass f 1", "/param/osc/bypass", 1.into()),
        ("/norm/osc/wave f 1", "/param/osc/wave", "square".into()),
        ("/norm/osc/detune f 0.75", "/param/osc/detune", 2400f32.into()),
        ("/norm/env/attack f 0.5", "/norm/env/attack", 0.5f32.into()),
        ("/1/fader1 f 0.5", "/param/osc/freq", 400f32.into()),
    ];
    for (message, address, value) in cases {
        server.oscsend(message);
        assert_eq!(controller.ask(address), value, "{message}");
    }
}

#[test]
fn a_formulas_knob_has_a_faders_travel_but_takes_any_value() {
    let folder = Folder::new();
    let mappings = r#"[{"osc": "/wide", "to": "f.p3", "min": 300, "max": -100}]"#;
    folder.write(
        "formula.json",
        format!(r#"{{"modules": {{"f": {{"type": "expr", "p1": 440}}}}, "mappings": {mappings}}}"#),
    );
    let server = Server::start(&folder, "formula.json");
    let controller = Controller::new(&server);
    controller.send("/norm/f/p2", vec![0.25f32.into()]).send("/wide", vec![0.25f32.into()]);
    assert_eq!(
        ["p1", "p2", "p3"].map(|knob| controller.ask(&format!("/param/f/{knob}"))),
        [440f32, 0.25, 200.0].map(OscType::from)
    );
}

#[test]
fn liblo_plays_notes() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let steps = [
        ("/note/on ff 60.0 100.0", 1),
        ("/note/on iii 60 100 2", 2),
        ("/key/64 f 0.001", 3),
        ("/panic f 0", 3),
        ("/note/off i 60", 2),
        ("/key/64 f 0", 1),
        ("/panic", 0),
        ("/note/on s C4", 1),
        ("/panic f 1", 0),
    ];
    for (message, voices) in steps {
        server.oscsend(message);
        client.wait_for_voices(voices);
    }
}

#[test]
fn a_mistake_gets_an_error_and_changes_nothing() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let controller = Controller::new(&server);
    let cases: [(&str, Vec<OscType>, &str); 7] = [
        ("/param/osc/frq", vec![1.into()], "did you mean `freq`"),
        ("/param/osc/freq", vec![f32::NAN.into()], "NaN"),
        ("/param/osc/freq", vec![1.into(), 2.into()], "at most"),
        ("/param/osc/wave", vec![9.into()], "no choice"),
        ("/note/on", vec![], "key is missing"),
        ("/nowhere", vec![], "nothing has this address"),
        ("", vec![], "no address"),
    ];
    for (address, args, why) in cases {
        let reply =
            controller.send("/ping", Vec::new()).send("/1/fader1/z", vec![1.into()]).send(address, args).receive();
        assert!(reply.addr == "/error" && reply.args[0] == address.into(), "{reply:?}");
        assert!(reply.args[1].clone().string().unwrap().contains(why), "{reply:?}");
    }
    assert_eq!(server.connect().status("revision"), 0);
}
