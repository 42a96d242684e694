//! Captures the server's output with a third-party JACK client, and checks each frame as it arrives.

use std::f64::consts::TAU;
use std::io::Read;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::rig::*;

/// A prime, so that no lost buffer holds a whole number of cycles.
pub(super) const FREQUENCY: f64 = 997.0;
pub(super) const AMPLITUDE: f64 = 0.5;
/// −80 dBFS.
const MAX_CLICK: f64 = 1e-4;
/// 0.04 dB.
const MAX_DRIFT: f64 = 0.005;

#[derive(Default)]
struct ToneChecker {
    /// The last two samples on the left, from when the tone began.
    recent: Vec<f64>,
    frames: u64,
    right_peak: f32,
    fault: Option<String>,
}

impl ToneChecker {
    /// Any three samples of A·sin(ωn + φ) have a + c = 2b·cos ω, and b² − ac = (A·sin ω)².
    fn check_frame(&mut self, [left, right]: [f32; 2]) {
        let omega = TAU * FREQUENCY / f64::from(RATE);
        let c = f64::from(left);
        let fault = match self.recent[..] {
            _ if !(left.is_finite() && right.is_finite()) => Some("a sample is not finite"),
            // Its ports are not connected yet.
            [] if left == 0.0 => return,
            [a, b] if (a + c - 2.0 * b * omega.cos()).abs() > MAX_CLICK => Some("the tone breaks"),
            [a, b] if ((b * b - a * c).abs().sqrt() / omega.sin() / AMPLITUDE - 1.0).abs() > MAX_DRIFT => {
                Some("the tone's level is wrong")
            }
            _ => None,
        };
        if self.fault.is_none()
            && let Some(fault) = fault
        {
            self.fault = Some(format!("{fault} at frame {}: {:?}, {left}", self.frames, self.recent));
        }
        self.recent.drain(..self.recent.len() / 2);
        self.recent.push(c);
        self.frames += 1;
        self.right_peak = self.right_peak.max(right.abs());
    }
}

pub(super) struct ToneMonitor {
    process: Process,
    checker: Arc<Mutex<ToneChecker>>,
}

impl ToneMonitor {
    /// Returns once the tone arrives.
    pub(super) fn start(folder: &Folder) -> Self {
        folder.run("jack-stdout -h");
        folder.run("mkfifo sound").ok();
        let line = "exec jack-stdout -q -e float -S 1048576 tonewire_out:out_0 tonewire_out:out_1 > sound";
        let monitor = Self { process: Process::start(folder.command("sh", &["-c", line])), checker: Arc::default() };
        let mut sound = std::fs::File::open(folder.path("sound")).unwrap();
        let checker = monitor.checker.clone();
        std::thread::spawn(move || {
            let mut bytes = [0; 4096 * 8];
            while sound.read_exact(&mut bytes).is_ok() {
                let samples: Vec<f32> = bytes.as_chunks().0.iter().copied().map(f32::from_ne_bytes).collect();
                let mut checker = checker.lock().unwrap();
                for &frame in samples.as_chunks().0.iter() {
                    checker.check_frame(frame);
                }
                drop(checker);
                // It writes a frame at a time, and waking for each would take much of a processor.
                std::thread::sleep(Duration::from_millis(70));
            }
        });
        wait_until("the tone", || monitor.frames() > 0);
        monitor
    }

    pub(super) fn frames(&self) -> u64 {
        self.checker.lock().unwrap().frames
    }

    pub(super) fn right_peak(&self) -> f32 {
        self.checker.lock().unwrap().right_peak
    }

    /// The first fault that was found.
    pub(super) fn fault(&self) -> Option<String> {
        self.checker.lock().unwrap().fault.as_ref().map(|fault| format!("{fault} {}", self.process.output()))
    }
}

impl Drop for ToneMonitor {
    /// JACK would wait for a client that was killed. This one catches only SIGHUP, and a background job ignores SIGINT.
    fn drop(&mut self) {
        if self.process.child.try_wait().is_ok_and(|ending| ending.is_none()) {
            self.process.signal("HUP");
            let _ = self.process.child.wait();
        }
    }
}

#[test]
fn the_checker_passes_a_sine_and_fails_a_damaged_one() {
    let tone = |n: u32| (AMPLITUDE * (TAU * FREQUENCY * f64::from(n) / f64::from(RATE)).sin()) as f32;
    let fault = |damaged: &dyn Fn(u32) -> [f32; 2]| {
        let mut checker = ToneChecker::default();
        for n in 0..4000 {
            checker.check_frame(if n < 2000 { [tone(n), 0.0] } else { damaged(n) });
        }
        checker.fault.unwrap_or_default()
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
