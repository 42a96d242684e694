//! OSCQuery on loopback.

use rosc::{OscMessage, OscPacket, OscType};
use serde_json::{Value, json};
use tungstenite::Message;

use super::{connect_raw, get};
use crate::rig::*;

fn ask(server: &Server, path: &str) -> Result<Value, u16> {
    let page = get(server, path, "Host: localhost");
    if page.status == 200 { Ok(serde_json::from_slice(&page.body).unwrap()) } else { Err(page.status) }
}

fn methods(node: &Value) -> Vec<&Value> {
    let below = node["CONTENTS"].as_object().into_iter().flatten().flat_map(|(name, child)| {
        assert_eq!(child["FULL_PATH"], format!("{}/{name}", node["FULL_PATH"].as_str().unwrap().trim_end_matches('/')));
        methods(child)
    });
    below.chain(node.get("TYPE").map(|_| node)).collect()
}

struct Listener(Client);

impl Listener {
    fn new(server: &Server) -> Self {
        Self(Client(
            tungstenite::client(format!("ws://127.0.0.1:{}/", server.rpc_port), connect_raw(server)).unwrap().0,
        ))
    }

    fn command(&mut self, command: &str, path: &str) {
        self.0.send(&json!({ "COMMAND": command, "DATA": path }));
    }

    fn send(&mut self, address: &str, args: Vec<OscType>) {
        let packet = OscPacket::Message(OscMessage { addr: address.into(), args });
        self.0.0.send(Message::binary(rosc::encoder::encode(&packet).unwrap())).unwrap();
    }

    #[track_caller]
    fn value(&mut self) -> OscMessage {
        let message = self.0.0.read().unwrap();
        assert!(message.is_binary(), "{message}");
        let (_, OscPacket::Message(message)) = rosc::decoder::decode_udp(&message.into_data()).unwrap() else {
            panic!("a bundle")
        };
        message
    }

    #[track_caller]
    fn expect(&mut self, address: &str, value: impl Into<OscType>) {
        assert_eq!(self.value(), OscMessage { addr: address.into(), args: vec![value.into()] });
    }

    /// The next notices, each as its command and data.
    fn notices<const COUNT: usize>(&mut self) -> [String; COUNT] {
        [(); COUNT].map(|()| {
            let notice = self.0.receive();
            format!("{} {}", notice["COMMAND"], notice["DATA"]).replace('"', "")
        })
    }
}

#[test]
fn the_tree_has_each_parameter_with_its_attributes() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let host = ask(&server, "/?HOST_INFO").unwrap();
    assert!(host["OSC_PORT"] == server.osc_port && host["EXTENSIONS"]["LISTEN"] == true, "{host}");
    let mut freq = ask(&server, "/param/osc/freq").unwrap();
    assert!(freq.as_object_mut().unwrap().remove("DESCRIPTION").is_some());
    let expected = json!({ "FULL_PATH": "/param/osc/freq", "ACCESS": 3, "TYPE": "f", "VALUE": [440.0],
        "RANGE": [{ "MIN": 0.01, "MAX": 24000 }], "UNIT": ["time.hz"], "CLIPMODE": ["both"] });
    assert_eq!(freq, expected);
    assert_eq!(ask(&server, "/param/osc/%77ave/?VALUE"), Ok(json!({ "VALUE": ["sine"] })));
    assert_eq!(ask(&server, "/param/osc/wave?RANGE").unwrap()["RANGE"][0]["VALS"][2], "saw");
    // The mapping runs from 200 to 800 Hz, in octaves.
    let position = ask(&server, "/1/fader1").unwrap()["VALUE"][0].as_f64().unwrap();
    assert!((position - (440f64 / 200.0).log(4.0)).abs() < 1e-6);
    for (path, status) in [("/param/os", 404), ("/param/osc?VALUE", 204), ("/note/on?VALUE", 204), ("/?COLOUR", 400)] {
        assert_eq!(ask(&server, path), Err(status), "{path}");
    }
}

#[test]
fn every_address_in_the_tree_is_one_that_osc_answers_to() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let tree = ask(&server, "/").unwrap();
    let mut listener = Listener::new(&server);
    assert!(methods(&tree).len() > 128 + 50);
    listener.send("/absent", vec![]);
    let unknown = listener.value().args.pop().unwrap();
    for method in methods(&tree) {
        let path = method["FULL_PATH"].as_str().unwrap();
        let tags = method["TYPE"].as_str().unwrap();
        let arguments = tags.chars().zip(method["VALUE"].as_array().unwrap()).map(|(tag, value)| match tag {
            'f' => OscType::Float(value.as_f64().unwrap() as f32),
            'i' => OscType::Int(value.as_i64().unwrap() as i32),
            's' => value.as_str().unwrap().into(),
            'T' => value.as_bool().unwrap().into(),
            'I' => OscType::Inf,
            _ => panic!("{method}"),
        });
        listener.send(path, arguments.collect());
        listener.send("/param/env/sustain", vec![]);
        let replies =
            std::iter::repeat_with(|| listener.value()).take_while(|reply| reply.addr != "/param/env/sustain");
        for error in replies.filter(|reply| reply.addr == "/error") {
            // These may lack a name, a set list, a history or a datagram's sender, and are refused for that.
            let may_fail = ["/patch/", "/setlist/", "/hello"].iter().any(|start| path.starts_with(start))
                || path.ends_with("subscribe");
            assert!(may_fail && error.args[1] != unknown, "{error:?}");
        }
    }
}

#[test]
fn a_listener_gets_the_values_that_it_asked_for_and_can_set_them() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let mut listener = Listener::new(&server);
    listener.command("LISTEN", "/param/osc/freq");
    listener.expect("/param/osc/freq", 440f32);
    listener.command("LISTEN", "/param/osc/wave");
    listener.expect("/param/osc/wave", "sine");
    for n in 1..=500 {
        client.set("osc.freq", n);
    }
    while listener.value().args != [OscType::Float(500.0)] {}
    listener.command("IGNORE", "/param/osc/freq");
    listener.0.0.send(Message::text("not JSON")).unwrap();
    listener.send("/param/osc/freq", vec![OscType::Float(330.0)]);
    wait_until("the value", || client.get("osc.freq") == 330);
    client.set("osc.wave", "saw");
    listener.expect("/param/osc/wave", "saw");
    client.call("patch.undo", json!({}));
    listener.expect("/param/osc/wave", "sine");
}

#[test]
fn a_listener_is_notified_of_paths_as_the_patch_changes() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut listener = Listener::new(&server);
    listener.command("LISTEN", "/param/amp/gain");
    listener.expect("/param/amp/gain", 0.5f32);
    server.twctl("add lfo wobble").ok();
    assert_eq!(listener.notices(), ["PATH_ADDED /norm/wobble", "PATH_ADDED /param/wobble", "PATH_CHANGED /"]);
    server.twctl("replace wobble noise").ok();
    assert_eq!(listener.notices(), ["PATH_CHANGED /norm/wobble", "PATH_CHANGED /param/wobble"]);
    server.twctl("rename amp level").ok();
    let renamed = |root: &str| format!("PATH_RENAMED {{OLD:/{root}/amp,NEW:/{root}/level}}");
    assert_eq!(listener.notices(), [renamed("param"), renamed("norm"), "PATH_CHANGED /".into()]);
    listener.expect("/param/level/gain", 0.5f32);
    server.twctl("remove osc").ok();
    let removed = ["PATH_REMOVED /1", "PATH_REMOVED /norm/osc", "PATH_REMOVED /param/osc", "PATH_CHANGED /"];
    assert_eq!(listener.notices(), removed);
}
