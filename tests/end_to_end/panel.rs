//! The panel's files, and the curves that it draws. `tests/panel` drives the page itself in a browser.

use std::f64::consts::PI;
use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::rig::*;

/// The whole response to a GET, in lower case.
fn fetch(server: &Server<'_>, path: &str) -> String {
    let mut stream = TcpStream::connect(("127.0.0.1", server.rpc_port)).unwrap();
    write!(stream, "GET {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n").unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    response.to_lowercase()
}

/// The response of `module`, alone in a patch: its points, and all of the reply.
fn measured(module: Value, kind: &str) -> (Vec<(f64, f64)>, Value) {
    let folder = Folder::new();
    folder.write("one.json", json!({ "modules": { "it": module } }).to_string());
    let server = Server::start(&folder, "one.json");
    let reply = server.connect().call("module.response", json!({ "id": "it", "kind": kind }));
    let axis = |name: &str| serde_json::from_value::<Vec<f64>>(reply[name].clone()).unwrap();
    assert!(axis("x").len() > 60 && axis("x").is_sorted_by(|a, b| a < b), "{reply}");
    (axis("x").into_iter().zip(axis("y")).collect(), reply)
}

#[test]
fn the_files_come_with_their_types_and_a_strict_policy() {
    let folder = Folder::new();
    let server = Server::start(&folder, "");
    for (path, kind) in [
        ("/ui", "text/html"),
        ("/ui/", "text/html"),
        ("/ui/main.js", "text/javascript"),
        ("/ui/style/base.css", "text/css"),
        ("/ui/icon.svg", "image/svg+xml"),
    ] {
        let response = fetch(&server, path);
        let kind = format!("content-type: {kind}");
        for part in ["200 ok", &kind, "default-src 'none'; script-src 'self';", "nosniff", "cache-control: no-cache"] {
            assert!(response.contains(part), "{path} lacks `{part}`");
        }
    }
    for path in ["/ui/missing.js", "/uimain.js", "/ui/style", "/ui/../build.rs"] {
        assert!(fetch(&server, path).starts_with("http/1.1 4"), "{path}");
    }
}

#[test]
fn a_filters_response_is_the_cookbooks_even_while_it_is_bypassed() {
    let cutoff = 1000.0;
    let q = 20.0;
    let (points, _) = measured(json!({ "type": "biquad", "cutoff": cutoff, "q": q, "bypass": true }), "frequency");
    let warped = |hertz: f64| (PI * hertz / f64::from(RATE)).tan();
    for &(hertz, level) in &points {
        let w = warped(hertz) / warped(cutoff);
        let expected = -10.0 * ((1.0 - w * w).powi(2) + (w / q).powi(2)).log10();
        assert!((level - expected).abs() < 0.1, "{level} dB at {hertz} Hz, not {expected}");
    }
    let peak = points.iter().map(|point| point.1).fold(f64::MIN, f64::max);
    assert!((peak - 20.0 * f64::log10(q)).abs() < 0.3, "the peak is {peak} dB");
    assert!(points[0].0 <= 20.0 && points[points.len() - 1].0 > 19_990.0);
}

#[test]
fn an_envelopes_shape_has_its_times_and_levels() {
    for (attack, decay, release) in [(0.02, 0.1, 0.3), (60.0, 60.0, 60.0)] {
        let module = json!({ "type": "adsr", "attack": attack, "decay": decay, "sustain": 0.25, "release": release });
        let (points, reply) = measured(module, "envelope");
        let closes = reply["gate_closes"].as_f64().unwrap();
        for &(time, level) in &points {
            let expected = match time {
                _ if time >= closes => 0.25 * (1.0 - (time - closes) / release),
                _ if time >= attack => 1.0 - 0.75 * ((time - attack) / decay).min(1.0),
                _ => time / attack,
            };
            assert!((level - expected).abs() < 0.005, "{level} at {time} s, not {expected}");
        }
        assert!(closes > attack + decay && points.iter().any(|point| point.1 > 0.999));
        assert_eq!(points[points.len() - 1].1, 0.0);
    }
}

#[test]
fn a_soft_shapers_curve_is_tanh() {
    let (points, _) = measured(json!({ "type": "shaper", "shape": "soft", "drive": 3, "oversample": 8 }), "transfer");
    for &(input, output) in &points {
        assert!((output - (3.0 * input).tanh()).abs() < 0.002, "{output} for {input}");
    }
    assert_eq!((points[0].0, points[points.len() - 1].0), (-1.0, 1.0));
}

#[test]
fn a_module_without_the_ports_for_a_curve_is_refused() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    for (id, kind, why) in [
        ("osc", "frequency", "`osc` has no input `in`"),
        ("out", "transfer", "`out` has no output `out`"),
        ("amp", "envelope", "`amp` has no input `gate`"),
        ("emv", "envelope", "did you mean `env`?"),
    ] {
        let error = client.try_call("module.response", json!({ "id": id, "kind": kind })).unwrap_err();
        assert!(error["message"].as_str().unwrap().contains(why), "{error}");
    }
}
