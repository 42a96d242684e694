//! Scopes, spectra and meters over OSC.

use std::time::{Duration, Instant};

use rosc::OscType;
use serde_json::json;

use super::controller::*;
use crate::rig::*;

fn with_tone() -> Folder {
    let folder = Folder::new();
    let modules =
        json!({ "osc": { "type": "osc" }, "amp": { "type": "vca", "gain": 0.5 }, "out": { "type": "output" } });
    folder.write("tone.json", json!({ "modules": modules, "cables": ["osc -> amp -> out"] }).to_string());
    folder
}

/// Waits for a frame whose highest number is within `tolerance` of `peak`, and returns its numbers.
#[track_caller]
fn frame(controller: &Controller, kind: &str, port: &str, peak: f32, tolerance: f32) -> Vec<f32> {
    wait_for("a frame of the tone", || {
        let arguments = controller.next_of(&format!("/{kind}/data"));
        let numbers: Vec<f32> = arguments[1..].iter().cloned().map(|number| number.float().unwrap()).collect();
        let highest = numbers.iter().copied().fold(f32::MIN, f32::max);
        (arguments[0] == port.into() && (highest - peak).abs() < tolerance).then_some(numbers)
    })
}

#[test]
fn frames_fit_a_datagram_and_end_with_their_port() {
    let folder = with_tone();
    let server = Server::start(&folder, "tone.json");
    let controller = Controller::new(&server);
    let bystander = Controller::new(&server);
    bystander.ask("/param/osc/freq");
    controller.send(osc!("/scope/subscribe")).send(osc!("/spectrum/subscribe", "amp.out", 9999));
    assert!(frame(&controller, "scope", "", 0.5, 0.01).len() > 270);
    assert!(frame(&controller, "spectrum", "amp.out", -6.02, 0.5).len() > 270);
    controller.send(osc!("/meter/subscribe", "osc", 5f32)).send(osc!(
        "/scope/subscribe",
        "osc",
        64f32,
        20,
        "trigger",
        0
    ));
    assert_eq!(frame(&controller, "scope", "osc", 1.0, 0.01).len(), 64);
    let meter = frame(&controller, "meter", "osc", 1.0, 0.001);
    assert!(meter.len() == 5 && (meter[2] - 0.5f32.sqrt()).abs() < 0.01, "{meter:?}");

    controller.send(osc!("/patch/remove", "amp"));
    assert_eq!(controller.next_of("/spectrum/end"), ["amp.out".into()]);
    assert_eq!(controller.next_of("/error")[0], "/spectrum/subscribe".into());
    controller.send(osc!("/scope/unsubscribe", "osc")).send(osc!("/scope/unsubscribe")).send(osc!("/param/osc/freq"));
    controller.next_of("/param/osc/freq");
    controller.next_of("/meter/data");
    assert_eq!(controller.receive().addr, "/meter/data");

    bystander.send(osc!("/meter/subscribe", "nothing")).expect_error("/meter/subscribe", "no module");
    bystander.send(osc!("/meter/subscribe", "osc", "rat", 1)).expect_error("/meter/subscribe", "did you mean `rate`");
}

#[test]
fn a_udp_subscription_expires_unless_it_is_renewed() {
    let folder = with_tone();
    let server = Server::start(&folder, "tone.json");
    let udp = Controller::new(&server);
    let tcp = Controller::tcp(&server);
    let start = Instant::now();
    udp.send(osc!("/meter/subscribe", "osc", 10));
    tcp.send(osc!("/meter/subscribe", "osc", 10));
    let mut renewed_since = 0;
    let mut last_expiring = start;
    while renewed_since < 10 {
        udp.send(osc!("/meter/subscribe", "amp", 10));
        if udp.next_of("/meter/data")[0] == OscType::from("osc") {
            renewed_since = 0;
            last_expiring = Instant::now();
        } else if start.elapsed() > Duration::from_secs(10) {
            renewed_since += 1;
        }
        assert!(start.elapsed() < TIMEOUT, "the lease does not lapse");
    }
    assert!(last_expiring - start > Duration::from_secs(8));
    tcp.send(osc!("/param/osc/freq")).next_of("/param/osc/freq");
    tcp.next_of("/meter/data");
}

#[test]
fn streams_are_capped() {
    let folder = Folder::new();
    let modules: serde_json::Value = (0..17).map(|n| (format!("o{n}"), json!({ "type": "osc" }))).collect();
    folder.write("many.json", json!({ "modules": modules }).to_string());
    let server = Server::start(&folder, "many.json");
    let controllers = [(); 5].map(|()| Controller::tcp(&server));
    for (index, controller) in controllers.iter().enumerate() {
        let count = if index < 4 { 17 } else { 1 };
        for n in 0..count {
            controller.send(osc!("/meter/subscribe", format!("o{n}"), 1));
        }
        controller.send(osc!("/param/o0/freq"));
        let replies = controller.receive_until(|reply| reply.addr == "/param/o0/freq");
        let errors: Vec<_> = replies.into_iter().filter(|reply| reply.addr == "/error").collect();
        assert!(
            errors.len() == 1 && format!("{errors:?}").contains("16 streams for one subscriber and 64"),
            "{errors:?}"
        );
    }
}
