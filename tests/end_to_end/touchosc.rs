//! Layouts, as py2tosc reads them, as Lua runs them, and as a real server answers them.

use std::collections::BTreeMap;
use std::net::UdpSocket;

use rosc::{OscMessage, OscPacket, OscType};
use serde_json::{Value, json};

use crate::rig::*;

/// Writes the layouts of `patches`, and has py2tosc read them. For each: its `issues`, `labels` and `controls`.
/// Each also becomes a Lua table, in a file named after the patch.
fn read_layouts(folder: &Folder, patches: &[&str]) -> BTreeMap<String, Value> {
    for patch in patches {
        let outcome = folder.run(&format!("tonewire touchosc {patch} -o {patch}.tosc"));
        assert!(outcome.stderr.is_empty() && outcome.ok().contains("Receive Port to 9000"), "{patch}");
    }
    folder.write("read_layouts.py", include_str!("touchosc/read_layouts.py"));
    let python = std::env::var("TONEWIRE_TEST_PYTHON").unwrap_or("python3".into());
    let reader = folder.command(&python, &[&["read_layouts.py"], patches].concat());
    serde_json::from_value(Process::start(reader).finish().json()).unwrap()
}

/// A tablet that sends from one port and listens on another.
struct Tablet {
    sender: UdpSocket,
    listener: UdpSocket,
}

impl Tablet {
    fn new(server: &Server<'_>) -> Self {
        let [sender, listener] = [(); 2].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
        sender.connect(("127.0.0.1", server.osc_port)).unwrap();
        listener.set_read_timeout(Some(TIMEOUT)).unwrap();
        Self { sender, listener }
    }

    fn send(&self, address: &str, args: Vec<OscType>) {
        let packet = OscPacket::Message(OscMessage { addr: address.into(), args });
        self.sender.send(&rosc::encoder::encode(&packet).unwrap()).unwrap();
    }

    fn touch(&self, address: &str, value: f64) {
        self.send(address, vec![OscType::Float(value as f32)]);
    }

    fn receive(&self) -> OscMessage {
        let mut datagram = [0; 1400];
        let length = self.listener.recv(&mut datagram).unwrap();
        match rosc::decoder::decode_udp(&datagram[..length]).unwrap().1 {
            OscPacket::Message(message) => message,
            OscPacket::Bundle(_) => panic!("a script in TouchOSC takes single messages"),
        }
    }
}

#[test]
fn every_built_in_layout_is_valid_and_each_control_moves_its_parameter() {
    let folder = Folder::new();
    let server = Server::start(&folder, "");
    let mut client = server.connect();
    let tablet = Tablet::new(&server);
    let list = client.call("patch.list", json!({}));
    let names: Vec<&str> = list.as_array().unwrap().iter().map(|entry| entry["name"].as_str().unwrap()).collect();
    let catalog = client.call("modules.list", json!({}));
    assert!(names.contains(&"init"));
    for (name, layout) in names.chunks(4).flat_map(|some| read_layouts(&folder, some)) {
        assert_eq!(layout["issues"], json!([]), "{name}");
        client.call("patch.load", json!({ "name": name }));
        let mut moved = Vec::new();
        for (address, values) in layout["controls"].as_object().unwrap() {
            let ["", "norm" | "param", module, param] = address.split('/').collect::<Vec<_>>()[..] else { continue };
            let param = format!("{module}.{param}");
            let before = client.get(&param);
            tablet.touch(address, values[0].as_f64().unwrap());
            let start = std::time::Instant::now();
            while client.get(&param) == before {
                assert!(start.elapsed() < TIMEOUT, "{name}: {address} does not move {param}");
            }
            client.set(&param, before);
            moved.push(param);
        }
        for (id, module) in client.patch()["modules"].as_object().unwrap() {
            let info = catalog.as_array().unwrap().iter().find(|info| info["type"] == module["type"]).unwrap();
            for param in info["params"].as_array().unwrap() {
                let is_played = ["number", "choice", "toggle"].iter().any(|kind| param["kind"] == *kind);
                let param = format!("{id}.{}", param["name"].as_str().unwrap());
                assert!(!is_played || moved.contains(&param), "{name}: {param} has no control");
            }
        }
    }
}

/// Runs `steps` in a mock of the app that has `patch`'s layout open. Returns the lines that they print.
fn in_the_app(folder: &Folder, patch: &str, steps: &str) -> Vec<String> {
    let app = include_str!("touchosc/app.lua");
    folder.write("session.lua", format!("{app}\nopen(dofile('{patch}.lua'))\n{steps}"));
    folder.run("lua5.2 session.lua").ok().lines().map(str::to_owned).collect()
}

#[test]
fn the_scripts_ask_a_real_server_for_values_and_frames_and_show_them() {
    let folder = with_sines();
    read_layouts(&folder, &["sines.json"]);
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let tablet = Tablet::new(&server);
    for (param, value) in [("osc.wave", json!("square")), ("osc.freq", json!(1234)), ("env.attack", json!(0.25))] {
        client.set(param, value);
    }

    // What the layout sends on opening, and for a key and both wheels, goes to the server as it is but for the port.
    let playing = "press('keyboard/C3 to C6/key69') move('bend', 0.5) move('mod', 1)";
    for line in in_the_app(&folder, "sines.json", playing) {
        let mut words = line.split(' ');
        let address = words.next().unwrap();
        let port = f32::from(tablet.listener.local_addr().unwrap().port());
        let argument = |word: &str| match word.parse() {
            Ok(9000.0) => OscType::Float(port),
            Ok(number) => OscType::Float(number),
            Err(_) => OscType::String(word.into()),
        };
        tablet.send(address, words.map(argument).collect());
    }
    client.wait_for_voices(1);
    client.wait_for_frames(SECOND / 2);
    let mut received = BTreeMap::new();
    let mut loud_frames = 0;
    while loud_frames < 8 || !received.contains_key("/norm/out/volume") {
        let OscMessage { addr, args } = tablet.receive();
        assert_ne!(addr, "/error", "{args:?}");
        let is_loud = addr == "/meter/data" && args[1].clone().float().unwrap() > 0.49;
        loud_frames += usize::from(is_loud);
        let word = |argument: OscType| argument.clone().float().map_or("''".into(), |number| number.to_string());
        received.insert(addr, args.into_iter().map(word).collect::<Vec<String>>().join(", "));
    }

    let receiving: String =
        received.iter().map(|(address, words)| format!("receive('{address}', {words})\n")).collect();
    let shown = in_the_app(&folder, "sines.json", &(receiving + include_str!("touchosc/shown.lua")));
    let expected = [
        "/hello 9000",
        "/scope/subscribe  160 15",
        "/spectrum/subscribe  60 15",
        "/meter/subscribe  15",
        "Connected: 1.23 kHz, 250 ms, square",
        // 60 · log(1234 / 20) / log(1000) is 35.8; and -6 dB of 60.
        "the highest band is 36, the meter is at 90%, and the scope is full",
        "/norm/osc/wave 0",
        "sine",
        "after 3 s of frames",
        "/scope/subscribe  160 15",
        "/spectrum/subscribe  60 15",
        "/meter/subscribe  15",
        "after 3 s of silence",
        "/hello 9000",
        "/scope/subscribe  160 15",
        "/spectrum/subscribe  60 15",
        "/meter/subscribe  15",
        "No reply. Is the Receive Port 9000?",
    ];
    assert_eq!(shown, expected);
}

#[test]
fn a_fader_starts_at_its_value_and_its_script_agrees_with_the_server() {
    let folder = Folder::new();
    let catalog = Server::start(&folder, "").connect().call("modules.list", json!({}));
    let types = catalog.as_array().unwrap().iter().map(|info| info["type"].as_str().unwrap());
    let mut modules: Value = types.map(|name| (name, json!({ "type": name }))).collect();
    modules["expr"]["p1"] = json!(440);
    modules["expr"]["p2"] = json!(-3);
    folder.write("all.json", json!({ "modules": modules }).to_string());
    let layout = &read_layouts(&folder, &["all.json"])["all.json"];
    assert_eq!(layout["issues"], json!([]));
    assert_eq!(layout["controls"]["/param/expr/p1"], json!([880.0, 0.0]));
    let steps = "
        local count = 0
        each(function(control)
          if control.name ~= 'fader' then return end
          local label = control.parent.children.value.values
          local written = label.text
          label.text = ''
          control.script.onValueChanged('x')
          assert(label.text == written, control.osc.address .. ' is ' .. written .. ', not ' .. label.text)
          count = count + 1
        end)
        print(count)";
    assert!(in_the_app(&folder, "all.json", steps).last().unwrap().parse::<u32>().unwrap() > 150);
}

#[test]
fn a_patchs_text_stays_text_and_a_huge_patch_stays_small() {
    let folder = Folder::new();
    let name = "]]><a b='&'>\"]] é\u{1}\u{ffff}";
    folder.write("odd.json", json!({ "name": name, "modules": { "end": { "type": "osc" } } }).to_string());
    folder.write("empty.json", r#"{ "modules": {} }"#);
    let layouts = read_layouts(&folder, &["odd.json", "empty.json"]);
    assert!(layouts.values().all(|layout| layout["issues"] == json!([])));
    assert!(layouts["odd.json"]["labels"].as_array().unwrap().contains(&json!("]]><a b='&'>\"]] é\\u{1}\u{fffd}")));
    assert_eq!(in_the_app(&folder, "odd.json", "").len(), 4);

    let modules: Value = (0..4096).map(|n| (format!("{n:m>64}"), json!({ "type": "osc" }))).collect();
    folder.write("huge.json", json!({ "modules": modules }).to_string());
    let outcome = folder.run("tonewire touchosc huge.json -o huge.tosc --reply-port 9100");
    assert!(outcome.stderr.contains("modules were left out") && outcome.ok().contains("9100"));
    assert!(std::fs::metadata(folder.path("huge.tosc")).unwrap().len() < 500_000);
    folder.run("tonewire touchosc odd.json -o odd.json").fails(1, &["both read and written"]);
}

#[test]
fn the_stock_simple_layout_of_either_generation_plays_its_patch() {
    let folder = Folder::new();
    let server = Server::start(&folder, "touchosc-simple");
    let mut client = server.connect();
    let tablet = Tablet::new(&server);
    let mut meter = server.connect();
    meter.call("meter.subscribe", json!({ "port": "filter" }));
    let mut wait_for_level = |what: &str, holds: fn(f64) -> bool| {
        wait_until(what, || holds(meter.receive()["params"]["result"]["peak"][0].as_f64().unwrap()))
    };
    for control in ["/2/push1", "/2/push16", "/1/toggle1"] {
        wait_for_level("silence", |peak| peak < 0.005);
        tablet.touch(control, 1.0);
        wait_for_level(control, |peak| peak > 0.05);
        tablet.touch(control, 0.0);
    }

    let mut wait_for_value = |param: &str, value: f64| wait_until(param, || client.get(param).as_f64() == Some(value));
    let faders =
        [("filter.cutoff", 12_000.0), ("filter.q", 8.0), ("echo.mix", 0.6), ("room.mix", 0.7), ("out.volume", 6.0)];
    for (number, (param, value)) in (1..).zip(faders) {
        tablet.touch(&format!("/1/fader{number}"), 1.0);
        wait_for_value(param, value);
    }
    for (number, param, value) in [(2, "drive.mix", 0.4), (3, "chorus.mix", 0.5), (4, "phaser.mix", 0.5)] {
        tablet.touch(&format!("/{number}/toggle{number}"), 1.0);
        wait_for_value(param, value);
    }
    tablet.send("/3/xy", vec![OscType::Float(1.0); 2]);
    for (param, value) in [("lfo.rate", 20.0), ("wobble.gain", 3.0)] {
        wait_for_value(param, value);
    }
    for address in ["/3/xy/x", "/3/xy/y"] {
        tablet.touch(address, 0.0);
    }
    for (param, value) in [("lfo.rate", 0.3), ("wobble.gain", 0.0)] {
        wait_for_value(param, value);
    }
}
