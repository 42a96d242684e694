//! What a sample of each module costs, so that a kernel that falls off the vector path shows.
//! Arguments narrow it to some types.

use std::io::Cursor;

use serde_json::{Value, json};
use tonewire_engine::{Config, Event, Isa, Planner, SourceId};
use tonewire_modules::{Files, Role, catalog, role};
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::{ModuleInfo, ParamKind, Patch, Problem, SignalRole, Voicing};

const RATE: u32 = 48_000;
const VOICES: u8 = 16;
const RUNS: usize = 5;
const FRAMES: usize = RATE as usize / 8;

/// Every name is a second of a 375 Hz saw, which serves as a sample, a wavetable and a response.
struct Recording;

impl Files for Recording {
    fn read(&self, _: &str) -> Result<Vec<u8>, Problem> {
        let format = hound::SampleFormat::Float;
        let spec = hound::WavSpec { channels: 1, sample_rate: RATE, bits_per_sample: 32, sample_format: format };
        let mut bytes = Cursor::new(Vec::new());
        let mut writer = hound::WavWriter::new(&mut bytes, spec).expect("memory takes it");
        for frame in 0..49_152 {
            writer.write_sample((frame % 128) as f32 / 128.0 - 0.5).expect("it fits");
        }
        writer.finalize().expect("memory takes it");
        Ok(bytes.into_inner())
    }

    fn fingerprint(&self, _: &str) -> u64 {
        0
    }
}

/// The module is called `it`. It is fed a saw, the keys' gate and their pitch, as far as it takes them.
fn patch(info: &ModuleInfo, per_voice: bool, modulated: bool) -> Value {
    let mut module = json!({ "type": info.type_name, "poly": per_voice });
    if role(&info.type_name) == Role::Generator || info.type_name == "convolver" {
        let files = info.params.iter().filter(|param| matches!(param.kind, ParamKind::File) && param.name == "file");
        for _ in files.take(usize::from(info.type_name != "additive")) {
            module["file"] = "saw.wav".into();
        }
    }
    let (gate, pitch) = if per_voice { ("keys.gate", Some("keys.pitch")) } else { ("pulse", None) };
    let mut cables: Vec<Value> = pitch.iter().map(|pitch| json!(format!("{pitch} -> saw.freq"))).collect();
    for port in &info.inputs {
        let source = match port.role {
            SignalRole::Audio if port.name == "in" => "saw",
            SignalRole::Gate if port.name != "sync" && port.name != "reset" => gate,
            _ => continue,
        };
        cables.push(format!("{source} -> it.{}", port.name).into());
    }
    for (name, _) in info.knobs() {
        cables.extend(pitch.filter(|_| name == "freq").map(|pitch| format!("{pitch} -> it.freq").into()));
        cables.extend(modulated.then(|| json!({ "from": "saw", "to": format!("it.{name}"), "amount": 0.001 })));
    }
    let modules = json!({
        "keys": { "type": "keyboard", "voices": VOICES },
        "saw": { "type": "osc", "wave": "saw" },
        "pulse": { "type": "lfo", "wave": "square", "rate": 0.5 },
        "it": module,
    });
    json!({ "modules": modules, "cables": cables })
}

/// Nanoseconds for a sample, of one voice if there are many: the least of several runs.
fn cost(info: &ModuleInfo, per_voice: bool, modulated: bool) -> Result<f64, Problem> {
    let patch = Patch::from_json(&patch(info, per_voice, modulated), catalog())?;
    let config = Config { sample_rate: RATE, isa: Isa::best() };
    let (mut planner, mut renderer) = Planner::start(&patch, config, &Recording)?;
    for voice in 0..VOICES {
        let note = MidiMessage::NoteOn { channel: 0, key: 48 + 2 * voice, velocity: 100 };
        planner.player().send(0, Event::midi(SourceId::live(0), note))?;
    }
    let mut least = f64::INFINITY;
    for _ in 0..RUNS {
        planner.start_profile()?;
        renderer.process(&[], &mut [&mut [0.0; FRAMES], &mut [0.0; FRAMES]]);
        let costs = planner.finish_profile().unwrap_or_default().modules;
        least = costs.iter().filter(|(id, _)| id == "it").fold(least, |least, (_, cost)| least.min(*cost));
    }
    Ok(least * 1e9 / f64::from(RATE) / if per_voice { f64::from(VOICES) } else { 1.0 })
}

fn main() -> Result<(), Problem> {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    println!("Nanoseconds a sample, with {}. `Modulated` moves every knob at audio rate.\n", Isa::best().name());
    println!("| Module | Each of {VOICES} voices | Modulated | Shared | Modulated |\n|---|---|---|---|---|");
    for info in catalog().0.iter().filter(|info| wanted.is_empty() || wanted.contains(&info.type_name)) {
        // The first has no shared form, and the others are folded into their cables.
        if matches!(role(&info.type_name), Role::Keyboard | Role::Chain | Role::Amplifier) {
            continue;
        }
        let mut cells = Vec::new();
        for (per_voice, modulated) in [(true, false), (true, true), (false, false), (false, true)] {
            let is_possible = !(per_voice && info.voicing == Voicing::AlwaysShared);
            cells.push(if is_possible { format!("{:.2}", cost(info, per_voice, modulated)?) } else { String::new() });
        }
        println!("| `{}` | {} |", info.type_name, cells.join(" | "));
    }
    Ok(())
}
