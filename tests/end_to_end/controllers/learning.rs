//! `mapping.learn` and `twctl learn`.

use super::*;

fn learnt(client: &mut Client) -> Value {
    wait_for("a control to be learnt", || Some(client.status("learnt")).filter(Value::is_object))
}

#[test]
fn a_lone_controller_that_could_be_half_of_a_pair_covers_the_whole_range() {
    let folder = with_mappings(json!([]));
    let server = Server::start(&folder, "sines.json --midi-raw a");
    let mut client = server.connect();
    let mut pipe = MidiPipe::open(&folder, "a");
    // Some other knob has left an NRPN selected.
    client.midi(&[0xb0, 99, 1, 98, 1]);
    for cc in [6, 38, 32, 47, 63, 0, 74] {
        client.call("mapping.learn", json!({ "param": "env.sustain" }));
        pipe.send(&[0xb0, cc, 50]);
        assert_eq!(learnt(&mut client), json!({ "cc": cc, "channel": 1, "to": "env.sustain" }));
        for (value, expected) in [(0, 0.0), (127, 1.0)] {
            pipe.send(&[0xb0, cc, value]);
            client.wait_for_value("env.sustain", expected);
        }
    }
    assert_eq!(client.patch()["mappings"].as_array().unwrap().len(), 1);
}

#[test]
fn learning_works_out_what_kind_of_control_has_moved() {
    let folder = with_mappings(json!([]));
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let knob = json!({ "param": "env.sustain" });
    let cases: [(&Value, &[u8], Value); 10] = [
        (&knob, &[0xb1, 7, 10, 39, 3], json!({ "cc14": 7, "channel": 2 })),
        (&knob, &[0xb0, 40, 126, 40, 127, 8, 11, 40, 0], json!({ "cc14": 8, "channel": 1 })),
        (&knob, &[0xb0, 99, 1, 98, 2, 6, 64, 38, 0], json!({ "nrpn": 130, "channel": 1 })),
        (&knob, &[0xb0, 6, 65, 38, 0], json!({ "nrpn": 130, "channel": 1 })),
        // Notes, a bend range and a program change with its bank are not knobs.
        (
            &knob,
            &[0x90, 60, 9, 60, 0, 0xb0, 101, 0, 100, 0, 6, 12, 0, 1, 0xc0, 5, 0xe0, 1, 64, 0xd0, 99],
            json!({ "pressure": true, "channel": 1 }),
        ),
        (&knob, &[0xe2, 0, 100], json!({ "bend": true, "channel": 3 })),
        (
            &json!({ "param": "osc.freq", "max": "1kHz" }),
            &[0xb0, 70, 1],
            json!({ "cc": 70, "channel": 1, "max": 1000 }),
        ),
        (
            &json!({ "param": "osc.freq", "mode": "relative" }),
            &[0xb0, 16, 1],
            json!({ "cc": 16, "channel": 1, "mode": "relative" }),
        ),
        (&json!({ "param": "amp.bypass" }), &[0x99, 36, 90], json!({ "note": 36, "channel": 10, "mode": "toggle" })),
        (&json!({ "action": "Panic" }), &[0x99, 37, 90], json!({ "note": 37, "channel": 10, "action": "panic" })),
    ];
    for (call, bytes, mut expected) in cases {
        client.call("mapping.learn", call.clone());
        client.midi(bytes);
        if let Some(param) = call.get("param") {
            expected["to"] = param.clone();
        }
        assert_eq!(learnt(&mut client), expected);
    }
}

#[test]
fn twctl_learns_a_control_in_one_step_that_is_saved_and_undone() {
    let before = json!([{ "cc": 74, "to": "env.curve" }, { "osc": "/a", "to": "env.sustain" }, { "cc": 9, "to": "env.sustain" }]);
    let folder = with_mappings(before.clone());
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let mut learner = server.start_twctl("learn env.sustain max=0.5");
    learner.wait_for_output("move a control");
    assert_eq!(client.status("learning"), "env.sustain");
    client.midi(&[0xb0, 74, 120, 74, 127]);
    assert_eq!(learner.finish().ok(), "learnt CC 74 on channel 1 → env.sustain max=0.5\n");
    assert_eq!((client.get("env.sustain"), client.get("env.curve")), (json!(0.5), json!(0)));

    server.twctl("save mine").ok();
    let saved: Value = serde_json::from_str(&folder.read("lib/mine.json")).unwrap();
    assert_eq!(saved["mappings"], json!([before[1], { "cc": 74, "channel": 1, "to": "env.sustain", "max": 0.5 }]));
    client.undo();
    assert_eq!(client.patch(), sines_with(before));
}

#[test]
fn an_osc_control_is_learnt_and_sensor_data_is_not() {
    let folder = with_mappings(json!([]));
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    client.call("mapping.learn", json!({ "param": "env.sustain" }));
    for message in ["/accxyz fff 0.1 0.2 0.3", "/2/fader/z f 1", "/2/fader f 0.25"] {
        server.oscsend(message);
    }
    assert_eq!(learnt(&mut client), json!({ "osc": "/2/fader", "to": "env.sustain" }));
    client.wait_for_value("env.sustain", 0.25);
}

#[test]
fn learning_can_be_cancelled_and_refuses_what_cannot_be_mapped() {
    let folder = with_mappings(json!([]));
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let mut learner = server.start_twctl("learn env.sustain");
    learner.wait_for_output("move a control");
    assert_eq!((learner.stop("INT").status, client.status("learning")), (Some(130), Value::Null));

    let mut learner = server.start_twctl("learn record");
    learner.wait_for_output("move a control");
    client.call("mapping.cancel", json!({}));
    learner.finish().fails(1, &["nothing was learnt"]);
    client.midi(&[0xb0, 74, 1]);
    assert_eq!(client.status("revision"), 0);

    server.twctl("learn env.sustian").fails(1, &["did you mean `sustain`"]);
    server.twctl("learn env.comment").fails(1, &["a control cannot move"]);
    server.twctl("learn sustain").fails(2, &["filter.cutoff"]);
    assert_eq!(client.try_call("mapping.learn", json!({ "param": "no.such" })).unwrap_err()["data"]["path"], "/param");
}
