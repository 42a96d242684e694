//! Times one edit, from the JSON of the call until the renderer has swapped in the new schedule.

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tonewire_engine::{Change, Config, Event, Isa, Planner, SourceId};
use tonewire_modules::{NoFiles, catalog};
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::rpc::Call;
use tonewire_protocol::{Patch, Problem};

const EDITS: usize = 101;

/// One keyboard and one output, with an oscillator, an envelope, a filter and an amplifier for each branch.
fn patch(modules: usize) -> Value {
    let mut patch = json!({ "modules": { "keys": { "type": "keyboard" }, "out": { "type": "output" } } });
    let mut cables = Vec::new();
    for n in 0..(modules - 2).div_ceil(4) {
        for type_name in ["osc", "adsr", "biquad", "vca"] {
            patch["modules"][format!("{type_name}{n}")] = json!({ "type": type_name });
        }
        cables.extend([
            format!("keys.pitch -> osc{n}.freq"),
            format!("keys.gate -> adsr{n}.gate"),
            format!("adsr{n} -> vca{n}.cv"),
        ]);
        cables.push(format!("osc{n} -> biquad{n} -> vca{n} -> out"));
    }
    patch["cables"] = cables.into();
    patch
}

fn main() -> Result<(), Problem> {
    println!("modules  median      90th percentile  on the audio thread  per module");
    for size in [100, 300, 1000, 3000] {
        let mut patch = Patch::from_json(&patch(size), catalog())?;
        let (mut planner, mut renderer) =
            Planner::start(&patch, Config { sample_rate: 48_000, isa: Isa::best() }, &NoFiles)?;
        let note = MidiMessage::NoteOn { channel: 0, key: 60, velocity: 100 };
        planner.player().send(0, Event::midi(SourceId::live(0), note))?;
        let mut totals = Vec::new();
        let mut swaps = Vec::<Duration>::new();
        for op in ["connect", "disconnect"].into_iter().cycle().take(EDITS) {
            let start = Instant::now();
            let params = json!({ "edits": [{ "op": op, "from": "adsr0", "to": "biquad0.cutoff" }] });
            if let Call::EditPatch(mut call) = Call::parse("patch.edit", params)? {
                patch = patch.edited(&mut call.edits, catalog())?;
            }
            planner.apply(&patch, &Change::new(&NoFiles))?;
            let sent = Instant::now();
            renderer.process(&[], &mut []);
            swaps.push(sent.elapsed());
            totals.push(start.elapsed());
            while !planner.is_settled() {
                renderer.process(&[], &mut [&mut [0.0; 256], &mut [0.0; 256]]);
                planner.settle();
            }
        }
        totals.sort();
        swaps.sort();
        let median = totals[EDITS / 2];
        let modules = patch.modules().len();
        println!(
            "{modules:<8} {median:<11.2?} {:<16.2?} {:<20.1?} {:.1?}",
            totals[EDITS * 9 / 10],
            swaps[EDITS / 2],
            median / modules as u32
        );
    }
    Ok(())
}
