//! Input that is past a limit, or small on disk and huge in effect. Every program here runs under a cap.

use std::io::Write;

use serde_json::{Value, json};

use super::shell;
use crate::osc::controller::{Controller, bundle, connect_tcp, message, osc};
use crate::rig::*;

/// 512 MiB of memory and 10 s of a processor. The system ends a program that takes more.
const CAP: &str = "ulimit -d 524288; ulimit -t 10; exec";

fn capped(folder: &Folder, arguments: &str) -> Outcome {
    shell(folder, &format!("{CAP} $TONEWIRE {arguments}"))
}

fn patch_of(count: usize, module: Value) -> Value {
    json!({ "modules": (0..count).map(|n| (format!("m{n}"), module.clone())).collect::<Value>() })
}

/// `count` of `module`, each between a keyboard of 1,024 voices and the output.
fn patch_with_many(count: usize, module: Value) -> Value {
    let mut patch = patch_of(count, module);
    patch["modules"]["keys"] = json!({ "type": "keyboard", "voices": 1024 });
    patch["modules"]["out"] = json!({ "type": "output" });
    patch["cables"] = (0..count).map(|n| format!("keys.gate -> m{n} -> out")).collect();
    patch
}

/// A file of `mebibytes` that takes no room on the disk.
fn write_sparse(folder: &Folder, name: &str, start: &[u8], mebibytes: u64) {
    folder.write(name, start);
    std::fs::File::options().write(true).open(folder.path(name)).unwrap().set_len(mebibytes << 20).unwrap();
}

/// Of a mono file with 8 bits, whose header claims 4 GiB.
fn wav_header(rate: u32) -> Vec<u8> {
    let format = [16, 0x1_0001, rate, rate, 0x8_0001].map(u32::to_le_bytes);
    [b"RIFF\xf8\xff\xff\xffWAVEfmt ", format.as_flattened(), b"data\xd4\xff\xff\xff"].concat()
}

/// One note, held for 16.8 s for each of `beats`.
fn midi_file(beats: u32) -> Vec<u8> {
    let delta = [21, 14, 7, 0].map(|shift| (beats >> shift) as u8 & 0x7f | if shift > 0 { 0x80 } else { 0 });
    let start = b"MThd\0\0\0\x06\0\0\0\x01\0\x01MTrk\0\0\0\x16\0\xff\x51\x03\xff\xff\xff\0\x90\x3c\x64";
    [&start[..], &delta, b"\x80\x3c\0\0\xff\x2f\0"].concat()
}

const BEATS_IN_A_YEAR: u32 = 1_880_000;

/// Each with the limit that it must be refused by. Their files are put in `folder`.
fn excessive_patches(folder: &Folder) -> Vec<(Value, &'static str)> {
    folder.write("minute.wav", [wav_header(1000), vec![200; 60_000]].concat());
    folder.write("waves.wt", [&b"vawt\x02\0\0\0\xff\xff\x04\0"[..], &[1; 4 << 16]].concat());
    write_sparse(folder, "long.wav", &wav_header(48_000), 33);
    write_sparse(folder, "huge.wav", &wav_header(48_000), 4096);
    write_sparse(folder, "huge.scl", b"", 17);
    let one = |type_name: &str, param: &str, value: Value| patch_of(1, json!({ "type": type_name, param: value }));
    let formula = |text: String| one("expr", "formula", text.into());
    let sum = |count: usize, term: fn(usize) -> String| (0..count).map(term).collect::<Vec<_>>().join("+");
    let states: String = (0..33).map(|n| format!("s{n}=s{n}+in;")).collect();
    let with = |key: &str, list: Value| json!({ "modules": { "a": { "type": "vca" } }, key: list });
    vec![
        (patch_of(4097, json!({ "type": "vca" })), "4097 modules, and the limit is 4096"),
        (with("cables", json!([vec!["a"; 16_386].join("->")])), "16385 cables, and the limit is 16384"),
        (with("mappings", vec![json!({ "cc": 1, "to": "a.gain" }); 4097].into()), "the limit is 4096"),
        (with("cables", json!([{ "from": "a", "to": "a", "amount": 1e7 }])), "±1000000"),
        (json!({ "modules": { "a".repeat(65): { "type": "vca" } } }), "1 to 64"),
        (json!({ "ui": (0..40).fold(json!(1), |inner, _| json!([inner])) }), "limit of 32 levels"),
        (one("keyboard", "voices", 1025.into()), "1 to 1024"),
        (patch_with_many(1, json!({ "type": "delay", "time": 10, "poly": true })), "the limit is 1 GiB"),
        (patch_with_many(4000, json!({ "type": "reverb", "poly": true })), "the limit is 1 GiB"),
        (patch_with_many(4000, json!({ "type": "convolver", "file": "data/hall.flac" })), "the limit is 1 GiB"),
        (patch_of(4000, json!({ "type": "sampler", "file": "minute.wav" })), "the limit is 1 GiB"),
        (formula("(".repeat(2000)), "limit of 64"),
        (formula("-".repeat(4000) + "t"), "limit of 64"),
        (formula("t".repeat(5000)), "limit of 4096 characters"),
        (formula(sum(300, |n| format!("tanh(in+{n})"))), "operations, and the limit is 512"),
        (formula(states + &sum(33, |n| format!("s{n}"))), "state, and the limit is 32"),
        (one("sequencer", "steps", "C4 ".repeat(1025).into()), "limit of 1024 steps"),
        (one("additive", "partials", vec![json!({ "ratio": 1 }); 257].into()), "limit of 256"),
        (one("body", "file", "long.wav".into()), "limit of 1 MiB"),
        (one("convolver", "file", "minute.wav".into()), "30 s"),
        (one("wavetable", "file", "waves.wt".into()), "limit of 512"),
        (one("sampler", "file", "long.wav".into()), "limit of 33554432 samples"),
        (one("sampler", "file", "huge.wav".into()), "limit of 256 MiB"),
        (one("keyboard", "scale", "huge.scl".into()), "limit of 16 MiB"),
        (one("sampler", "file", "pipe".into()), "not an ordinary file"),
    ]
}

#[test]
fn a_patch_past_a_limit_is_refused_by_name() {
    let folder = Folder::new();
    folder.run("mkfifo pipe").ok();
    let texts = [
        (" ".repeat(5 << 20), "limit of 4 MiB"),
        ("[".repeat(4 << 20), "limit of 32 levels"),
        (r#"{"a":"#.repeat(1 << 19), "limit of 32 levels"),
        (patch_of(1, json!({ "type": "sampler", "file": "/dev/zero" })).to_string(), "not an ordinary file"),
    ];
    let patches =
        excessive_patches(&folder).into_iter().map(|(patch, expected_text)| (patch.to_string(), expected_text));
    for (text, expected_text) in patches.chain(texts) {
        folder.write("patch.json", text);
        capped(&folder, "render patch.json --seconds 0.01 -o out.wav").fails(1, &[expected_text]);
    }
}

#[test]
fn the_longest_and_most_deeply_chained_patches_still_play() {
    let folder = Folder::new();
    let mut in_a_row = patch_of(4094, json!({ "type": "biquad", "mode": "peak" }));
    let chain_ids: Vec<_> = (0..4094).map(|n| format!("m{n}")).collect();
    in_a_row["cables"] = json!([format!("osc -> {} -> out", chain_ids.join(" -> "))]);
    let mut nested = patch_of(4094, json!({ "type": "chain" }));
    for pair in chain_ids.windows(2) {
        nested["modules"][&pair[0]]["order"] = json!([pair[1]]);
    }
    nested["cables"] = json!(["osc -> m0 -> out"]);
    for mut patch in [in_a_row, nested] {
        patch["modules"]["osc"] = json!({ "type": "osc" });
        patch["modules"]["out"] = json!({ "type": "output" });
        folder.write("patch.json", patch.to_string());
        capped(&folder, "render patch.json --seconds 0.005 -o out.wav").ok();
        assert!(tonewire_measure::peak(&read_wav(&folder.path("out.wav")).0) > 0.99);
    }
}

#[test]
fn a_file_that_is_endless_or_would_play_for_ever_is_refused_by_name() {
    let folder = with_sines();
    folder.write("year.mid", midi_file(BEATS_IN_A_YEAR));
    folder.write("year.jsonl", r#"{"at": 31536000, "method": "note.panic"}"#);
    folder.write("wide.jsonl", format!("[{}0]", "0,".repeat(8 << 20)));
    folder.write("list.txt", "fm\n".repeat(1025));
    write_sparse(&folder, "week.wav", &wav_header(1000), 600);
    let render = "render sines.json -o out.wav";
    let cases = [
        (format!("{render} --midi year.mid"), "limited to 64 GiB"),
        (format!("{render} --script year.jsonl"), "limited to 64 GiB"),
        (format!("{render} --input week.wav"), "limited to 64 GiB"),
        (format!("{render} --note 60:1e300"), "limited to 64 GiB"),
        (format!("{render} --script wide.jsonl"), "wide.jsonl:1: this line is over the limit of 4 MiB"),
        (format!("{render} --script /dev/zero"), "limit of 64 MiB"),
        (format!("{render} --midi /dev/zero"), "limit of 64 MiB"),
        (format!("{render} --input /dev/zero"), "not a WAV, FLAC or AIFF file"),
        ("check /dev/zero".into(), "limit of 4 MiB"),
        ("analyze lpc week.wav".into(), "limit of 256 MiB"),
        (format!("analyze lpc {}", "a.wav ".repeat(33)), "limit of 32"),
        ("serve --audio null --setlist /dev/zero".into(), "limit of 1 MiB"),
        ("serve --audio null --setlist list.txt".into(), "the limit is 1024"),
    ];
    for (arguments, expected_text) in cases {
        capped(&folder, &arguments).fails(1, &[expected_text]);
    }
    assert!(!folder.path("out.wav").exists());
    capped(&folder, &format!("{render} --midi year.mid --seconds 0.1")).ok();
}

#[test]
fn a_header_that_claims_4_gib_gives_what_the_file_holds() {
    let folder = Folder::new();
    folder.write("short.wav", [wav_header(RATE), vec![192; 4800]].concat());
    for (module, input) in
        [(json!({ "type": "input" }), "--input short.wav"), (json!({ "type": "sampler", "file": "short.wav" }), "")]
    {
        let patch = json!({ "modules": { "it": module, "out": { "type": "output" } }, "cables": ["it -> out"] });
        folder.write("patch.json", patch.to_string());
        capped(&folder, &format!("render patch.json -o out.wav {input}")).ok();
        let sound = read_wav(&folder.path("out.wav")).0;
        assert!((sound[2400] - 0.5).abs() < 1e-3 && sound[5000] == 0.0 && sound.len() < SECOND / 2);
    }
}

#[test]
fn a_live_server_refuses_all_of_that_and_plays_on() {
    let folder = with_sines();
    let patches = excessive_patches(&folder);
    folder.write("lib/year.mid", midi_file(BEATS_IN_A_YEAR));
    write_sparse(&folder, "lib/huge.mid", b"", 17);
    folder.write("list.txt", "sines.json\nlib/pipe\n/dev/zero\n");
    folder.write("itself.twctl", "run itself.twctl");
    shell(&folder, "mv *.wav *.wt *.scl lib; mkfifo lib/pipe lib/pipe.json lib/pipe.mid").ok();
    let server = Server::through_shell(&folder, CAP, "--audio null --setlist list.txt");
    let mut client = server.connect();
    client.call("patch.save", json!({ "name": "mine" }));
    client.call("note.on", json!({ "key": 60 }));

    let loads =
        patches.into_iter().map(|(patch, expected_text)| ("patch.load", json!({ "patch": patch }), expected_text));
    let others = [
        ("patch.load", json!({ "name": "pipe" }), "there is no patch"),
        ("midi.play", json!({ "name": "pipe" }), "there is no MIDI file"),
        ("midi.play", json!({ "name": "huge" }), "limit of 16 MiB"),
        ("setlist.go", json!({ "to": 2 }), "not an ordinary file"),
        ("setlist.go", json!({ "to": 3 }), "not an ordinary file"),
        ("param.set", json!({ "param": "amp.gain", "value": 0, "glide": 3601 }), "0 to 3600 seconds"),
        ("note.on", json!({ "key": 1, "at": 1e12 }), "the limit is 24 hours"),
    ];
    for (method, params, expected_text) in loads.chain(others) {
        let refusal = client.try_call(method, params).unwrap_err();
        assert!(refusal["message"].as_str().unwrap().contains(expected_text), "`{expected_text}` is not in {refusal}");
    }
    let twctl =
        |arguments: &str| shell(&folder, &format!("{CAP} $TWCTL --server 127.0.0.1:{} {arguments}", server.rpc_port));
    for arguments in ["run /dev/zero", "load /dev/zero", "play /dev/zero", "< /dev/zero"] {
        twctl(arguments).fails(4, &["limit of 4 MiB"]);
    }
    twctl("run itself.twctl").fails(2, &["more than 8 deep"]);
    assert_eq!((client.status("revision"), client.status("active_voices")), (0.into(), 1.into()));

    assert!(client.call("midi.play", json!({ "name": "year" }))["seconds"].as_f64().unwrap() > 365.0 * 86_400.0);
    client.wait_for_voices(2);
}

#[test]
fn no_call_can_grow_a_patch_past_what_opens_again() {
    let folder = with_sines();
    let mut server = Server::through_shell(&folder, CAP, "--audio null sines.json");
    let mut client = server.connect();
    client.set("osc.comment", "x".repeat(3 << 20));
    let modules = json!({ "a": { "type": "vca", "comment": "x".repeat(4 << 20) } });
    let calls = [
        ("param.set", json!({ "param": "amp.comment", "value": "x".repeat(2 << 20) })),
        ("patch.load", json!({ "patch": { "modules": modules } })),
    ];
    for (method, params) in calls {
        assert!(client.try_call(method, params).unwrap_err()["message"].as_str().unwrap().contains("limit of 4 MiB"));
    }
    client.call("patch.save", json!({ "name": "large" }));
    server.process.stop("TERM").ok();
    capped(&folder, "check lib/large.json").ok();
}

#[test]
fn edits_to_a_patch_that_is_too_large_to_save_are_recovered() {
    let folder = Folder::new();
    // 2.5 MiB in Windows-1252, and twice that once it is written as UTF-8.
    folder.write(
        "old.json",
        [&br#"{"modules": {"a": {"type": "vca", "comment": ""#[..], &vec![0xe9; 5 << 19], b"\"}}}"].concat(),
    );
    let mut server = Server::start(&folder, "old.json");
    server.connect().set("a.gain", 0.5);
    server.twctl("save new").fails(1, &["limit of 4 MiB", "shorten"]);
    server.process.stop("TERM").ok();
    let server = Server::start(&folder, "--recover");
    assert_eq!(server.connect().get("a.gain"), 0.5);
    server.twctl("set a.comment default").ok();
    server.twctl("save new").ok();
}

#[test]
fn what_a_client_sends_past_a_limit_is_refused_by_name() {
    let folder = Folder::new();
    folder.write("patch.json", patch_of(1200, json!({ "type": "expr" })).to_string());
    let mut server = Server::through_shell(&folder, CAP, "--audio null patch.json");
    let mut client = server.connect();
    client.send(&vec![request(1, "note.off", json!({ "key": 1 })); 10_001].into());
    assert!(client.receive()["error"].to_string().contains("10000"));
    let refusal = |outcome: Result<Value, Value>| outcome.err().map(|error| error["message"].to_string());
    assert!(refusal(client.try_call("server.profile", json!({ "seconds": 21 }))).unwrap().contains("0.05 to 20"));
    let allow =
        |n| refusal(client.try_call("osc.allow", json!({ "address": format!("127.1.{}.{}", n / 256, n % 256) })));
    assert!((0..1025).find_map(allow).unwrap().contains("limit of 1024"));

    let controller = Controller::new(&server);
    controller.send((0..9).fold(osc!("/panic"), |inner, _| bundle(&[inner]))).expect_error("", "more than 8 deep");
    controller.send(osc!("/param/*/*")).expect_error("/param/*/*", "limit of 16384 values");
    let long = format!("/{}", "*".repeat(256));
    controller.send(message(&long, Vec::new())).expect_error(&long, "256 bytes each");
    for n in 0..17 {
        controller.send(osc!("/meter/subscribe", format!("m{n}")));
    }
    assert!(format!("{:?}", controller.next_of("/error")).contains("16 streams for one subscriber"));
    let mut stream = connect_tcp("127.0.0.1", &server);
    stream.write_all(&65_537u32.to_be_bytes()).unwrap();
    Controller::Tcp(stream).expect_error("", "limit of 65536 bytes");
    assert_eq!(client.status("revision"), 0);
    server.process.stop("TERM").ok();
}
