//! Hears the server through a JACK client of other people's making, and judges each frame as it comes.

use std::f64::consts::TAU;
use std::io::Read;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::rig::*;

/// A prime, so that no lost buffer holds a whole number of cycles.
pub(super) const HERTZ: f64 = 997.0;
pub(super) const AMPLITUDE: f64 = 0.5;
/// −80 dBFS.
const LARGEST_CLICK: f64 = 1e-4;
/// 0.04 dB.
const LARGEST_DRIFT: f64 = 0.005;

#[derive(Default)]
struct Judge {
    /// The last two samples on the left, from when the tone began.
    recent: Vec<f64>,
    frames: u64,
    loudest_on_the_right: f32,
    fault: Option<String>,
}

impl Judge {
    /// Any three samples of A·sin(ωn + φ) have a + c = 2b·cos ω, and b² − ac = (A·sin ω)².
    fn hear(&mut self, [left, right]: [f32; 2]) {
        let (omega, c) = (TAU * HERTZ / f64::from(RATE), f64::from(left));
        let fault = match self.recent[..] {
            _ if !(left.is_finite() && right.is_finite()) => Some("a sample is not finite"),
            // Its ports are not connected yet.
            [] if left == 0.0 => return,
            [a, b] if (a + c - 2.0 * b * omega.cos()).abs() > LARGEST_CLICK => Some("the tone breaks"),
            [a, b] if ((b * b - a * c).abs().sqrt() / omega.sin() / AMPLITUDE - 1.0).abs() > LARGEST_DRIFT => {
                Some("the tone's level is wrong")
            }
            _ => None,
        };
        if let (None, Some(fault)) = (&self.fault, fault) {
            self.fault = Some(format!("{fault} at frame {}: {:?}, {left}", self.frames, self.recent));
        }
        self.recent.drain(..self.recent.len() / 2);
        self.recent.push(c);
        self.frames += 1;
        self.loudest_on_the_right = self.loudest_on_the_right.max(right.abs());
    }
}

pub(super) struct Listener {
    process: Process,
    judge: Arc<Mutex<Judge>>,
}

impl Listener {
    /// Returns when it hears the tone.
    pub(super) fn start(folder: &Folder) -> Self {
        folder.run("jack-stdout -h");
        folder.run("mkfifo sound").ok();
        let line = "exec jack-stdout -q -e float -S 1048576 tonewire_out:out_0 tonewire_out:out_1 > sound";
        let listener = Self { process: Process::start(folder.command("sh", &["-c", line])), judge: Arc::default() };
        let (mut sound, judge) = (std::fs::File::open(folder.path("sound")).unwrap(), listener.judge.clone());
        std::thread::spawn(move || {
            let mut bytes = [0; 4096 * 8];
            while sound.read_exact(&mut bytes).is_ok() {
                let samples: Vec<f32> = bytes.as_chunks().0.iter().copied().map(f32::from_ne_bytes).collect();
                let mut judge = judge.lock().unwrap();
                samples.as_chunks().0.iter().for_each(|&frame| judge.hear(frame));
                drop(judge);
                // It writes a frame at a time, and waking for each would take much of a processor.
                std::thread::sleep(Duration::from_millis(70));
            }
        });
        wait_until("the tone", || listener.frames() > 0);
        listener
    }

    pub(super) fn frames(&self) -> u64 {
        self.judge.lock().unwrap().frames
    }

    pub(super) fn loudest_on_the_right(&self) -> f32 {
        self.judge.lock().unwrap().loudest_on_the_right
    }

    /// The first that there was.
    pub(super) fn fault(&self) -> Option<String> {
        self.judge.lock().unwrap().fault.as_ref().map(|fault| format!("{fault} {}", self.process.said()))
    }
}

impl Drop for Listener {
    /// JACK would wait for a client that was killed. This one catches only SIGHUP, and a background job ignores SIGINT.
    fn drop(&mut self) {
        if self.process.child.try_wait().is_ok_and(|ending| ending.is_none()) {
            self.process.signal("HUP");
            let _ = self.process.child.wait();
        }
    }
}

#[test]
fn the_judge_passes_a_sine_and_no_damaged_one() {
    let tone = |n: u32| (AMPLITUDE * (TAU * HERTZ * f64::from(n) / f64::from(RATE)).sin()) as f32;
    let fault = |damaged: &dyn Fn(u32) -> [f32; 2]| {
        let mut judge = Judge::default();
        (0..4000).for_each(|n| judge.hear(if n < 2000 { [tone(n), 0.0] } else { damaged(n) }));
        judge.fault.unwrap_or_default()
    };
    assert_eq!(fault(&|n| [tone(n), 1.0]), "");
    for lost in 1..=64 {
        assert!(fault(&|n| [tone(n + 256 * lost), 0.0]).contains("breaks"), "{lost} buffers");
    }
    assert!(fault(&|_| [0.0; 2]).contains("breaks"));
    assert!(fault(&|n| [tone(n) + if n == 3000 { 2e-4 } else { 0.0 }, 0.0]).contains("breaks"));
    assert!(fault(&|n| [tone(n) * (1.0 - (n - 2000) as f32 * 5e-6), 0.0]).contains("level"));
    assert!(fault(&|n| [tone(n), f32::NAN]).contains("not finite"));
}
