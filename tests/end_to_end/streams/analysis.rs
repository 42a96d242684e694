//! The frames' numbers, against the mathematics.

use serde_json::{Value, json};
use tonewire_measure::{decibels, peak, worst_difference, worst_error};

use super::{Stream, formulas, frame_of, numbers, sine_at};
use crate::rig::*;

#[test]
fn the_trigger_holds_any_steady_wave_still() {
    // The formula, the window, and how far two pictures may differ.
    let waves = [
        ("sine", "sin(2*pi*443.7*t)", 0.02, 0.003),
        ("offset", "5 + 0.1*sin(2*pi*211.3*t)", 0.02, 0.002),
        ("faint", "0.0001*sin(2*pi*443.7*t)", 0.02, 3e-7),
        ("low", "sin(2*pi*21.3*t)", 0.01, 0.003),
        ("high", "sin(2*pi*9871.3*t)", 0.0005, 0.02),
        ("slow", "sin(2*pi*3.3*t)", 0.5, 0.02),
        ("octave", "w = 2*pi*131.7*t; sin(2*w) + 0.1*sin(w + 1)", 0.02, 0.02),
        ("rootless", "w = 2*pi*97.3*t; 0.4*(sin(3*w) + sin(4*w + 1) + sin(7*w + 2))", 0.02, 0.03),
        ("bell", "w = 2*pi*61.9*t; sin(w + 6*sin(3*w))", 0.01, 0.01),
    ];
    let folder = formulas(&waves.map(|(id, formula, ..)| (id, formula)));
    let server = Server::start(&folder, "formulas.json");
    let streams =
        waves.map(|(id, _, window, _)| Stream::open(&server, "scope", json!({ "port": id, "window": window })));
    for (mut stream, (id, _, _, bound)) in streams.into_iter().zip(waves) {
        let first = numbers(&stream.find(id, |frame| frame["triggered"] == true)["samples"]);
        for frame in (0..20).map(|_| stream.next()) {
            let moved = worst_difference(&numbers(&frame["samples"]), &first);
            assert!(frame["triggered"] == true && moved <= bound, "{id} moved by {moved}");
        }
        // A picture starts on the rise, and its points are a window apart in all.
        let (frequency, step) = if id == "sine" { (443.7, 960.0 / 512.0) } else { (9871.3, 24.0 / 512.0) };
        let error = worst_error(&first, |point| sine_at(frequency, point as f64 * step));
        assert!(error < 0.02 || !["sine", "high"].contains(&id), "{id} is off by {error}");
    }
}

#[test]
fn with_nothing_to_lock_to_the_scope_runs_free() {
    let folder = formulas(&[("noise", "noise()"), ("level", "0.3"), ("tone", "sin(2*pi*375*t)")]);
    let server = Server::start(&folder, "formulas.json");
    let open = |port: &str, trigger: bool| Stream::open(&server, "scope", json!({ "port": port, "trigger": trigger }));
    let mut noise = open("noise", true);
    let mut level = open("level", true);
    let mut tone = open("tone", false);
    for _ in 0..10 {
        let frames = [noise.next(), level.next(), tone.next()];
        assert!(frames.iter().all(|frame| frame["triggered"] == false && frame["window"] == 0.02));
        assert!(peak(&numbers(&frames[0]["samples"])) > 0.9);
        assert_eq!(numbers(&frames[1]["samples"]), [0.3; 512]);
    }
}

#[test]
fn a_peak_of_one_sample_survives_decimation() {
    let folder = formulas(&[("spikes", "n = mod(n + 1, 701); 0.9*(n == 0) - 0.7*(n == 3)")]);
    let server = Server::start(&folder, "formulas.json");
    let requests = [(0.02, 512), (0.02, 959), (0.02, 2), (0.1, 33), (2.0, 100)];
    let request = |(window, points)| json!({ "port": "spikes", "window": window, "points": points });
    for (mut stream, (_, points)) in
        requests.map(|r| Stream::open(&server, "scope", request(r))).into_iter().zip(requests)
    {
        for samples in (0..5).map(|_| numbers(&stream.next()["samples"])) {
            assert!(samples.len() == points && samples.contains(&0.9) && samples.contains(&-0.7), "{samples:?}");
        }
    }
}

/// The band that holds `frequency`, by the edges that the frame gives.
fn band_of(frame: &Value, frequency: f64) -> usize {
    let [low, high] = ["low", "high"].map(|edge| frame[edge].as_f64().unwrap());
    let position =
        if frame["scale"] == "log" { (frequency / low).log(high / low) } else { (frequency - low) / (high - low) };
    (position * numbers(&frame["levels"]).len() as f64) as usize
}

#[test]
fn a_full_scale_sine_reads_0_db_wherever_it_falls_between_bins() {
    let frequencies = [0.0, 0.125, 0.25, 0.37, 0.5].map(|offset| (200.0 + offset) * 48_000.0 / 4096.0);
    let sources = frequencies.map(|hertz| (format!("f{hertz:.0}"), format!("sin(2*pi*{hertz}*t)")));
    let folder = formulas(&sources.each_ref().map(|(id, formula)| (id.as_str(), formula.as_str())));
    let server = Server::start(&folder, "formulas.json");
    let windows = ["hann", "hamming", "blackman", "Blackman Harris", "flattop", "rectangular"];
    let others = [
        json!({ "scale": "linear", "bands": 2047 }),
        json!({ "bands": 8192 }),
        json!({ "bands": 1 }),
        json!({ "size": 256 }),
        json!({ "size": 32_768, "averaging": 1 }),
    ];
    let mut streams = Vec::new();
    for ((id, _), frequency) in sources.iter().zip(frequencies) {
        for mut params in windows.map(|window| json!({ "window": window })).into_iter().chain(others.clone()) {
            params["port"] = json!(id);
            params["rate"] = json!(2);
            streams.push((Stream::open(&server, "spectrum", params.clone()), params, frequency));
        }
    }
    for (mut stream, params, frequency) in streams {
        let frame = stream.next();
        let levels = numbers(&frame["levels"]);
        let band = band_of(&frame, frequency);
        let highest = levels.iter().copied().fold(f32::MIN, f32::max);
        assert!(levels[band].abs() <= 0.1 && highest <= 0.1, "{params}: {} dB, and {highest} at most", levels[band]);
        if params["window"] == "Blackman Harris" {
            assert!(levels[..band - 1].iter().chain(&levels[band + 2..]).all(|level| *level < -90.0), "{levels:?}");
        }
    }
}

#[test]
fn a_spectrum_takes_the_channel_that_is_asked_for_and_averages_over_time() {
    let folder = formulas(&[("heard", "0.1*sin(2*pi*1000*t) * (1 - p1)")]);
    let server = Server::start(&folder, "formulas.json");
    server.twctl("insert pan pan heard out pan=-1").ok();
    server.connect().wait_for_frames(SECOND / 10);
    let level = |frame: &Value| f64::from(numbers(&frame["levels"])[band_of(frame, 1000.0)]);
    let left = level(&Stream::open(&server, "spectrum", json!({ "channel": "left" })).next());
    assert!((level(&Stream::open(&server, "spectrum", json!({})).next()) - left - decibels(0.5)).abs() < 0.11);
    assert!(level(&Stream::open(&server, "spectrum", json!({ "channel": "right" })).next()) < -120.0);

    // After the tone has stopped, its power falls by a factor of e in each averaging time.
    let mut averaged = Stream::open(&server, "spectrum", json!({ "port": "heard", "averaging": 0.1 }));
    assert_eq!(level(&averaged.next()), -20.0);
    server.twctl("set heard.p1 1").ok();
    let [early, late] = [-35.0, -50.0].map(|under| averaged.find("a fall", |frame| level(frame) < under));
    let expected = -10.0 * std::f64::consts::LOG10_E * (frame_of(&late) - frame_of(&early)) as f64 / 4800.0;
    assert!((level(&late) - level(&early) - expected).abs() < 0.11, "{early}\n{late}");
}

#[test]
fn a_meter_misses_no_sample() {
    let folder = formulas(&[("spikes", "n = mod(n + 1, 1009); -1.5*(n == 0)"), ("tone", "0.5*sin(2*pi*3001*t)")]);
    let server = Server::start(&folder, "formulas.json");
    let open = |port: &str, rate: f64| Stream::open(&server, "meter", json!({ "port": port, "rate": rate }));
    let fast = open("spikes", 120.0);
    let slow = open("spikes", 2.0);
    let mut tone = open("tone", 2.0);
    for (mut stream, count) in [(fast, 100), (slow, 2)] {
        let mut start = frame_of(&stream.next());
        for frame in (0..count).map(|_| stream.next()) {
            let spikes = frame_of(&frame) / 1009 - start / 1009;
            let length = frame_of(&frame) - start;
            assert_eq!(frame["clipped"], 2 * spikes, "{frame}");
            assert_eq!(numbers(&frame["peak"]), [if spikes > 0 { 1.5 } else { 0.0 }; 2]);
            assert!(worst_error(&numbers(&frame["rms"]), |_| 1.5 * (spikes as f64 / length as f64).sqrt()) < 1e-5);
            start += length;
        }
    }
    tone.next();
    let frame = tone.next();
    assert!(worst_error(&numbers(&frame["rms"]), |_| 0.5 / 2f64.sqrt()) < 2e-3 && frame["clipped"] == 0, "{frame}");
}
