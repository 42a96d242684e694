use tonewire_synth::protocol::{Edit, Problem};
use tonewire_synth::{Command, Config, Note, NoteId, Synth, Transaction};

/// Loads a patch, plays a note, opens its filter, and renders from its own loop.
fn main() -> Result<(), Problem> {
    let mut config = Config::new(48_000);
    config.patch = Some("init".into());
    config.is_real_time = false;
    let (synth, mut processor) = Synth::start(config)?;

    let player = synth.source("example");
    let send = |command| synth.submit(Transaction::new(player.id(), [command])).wait();
    let mut left = [0.0; 4800];
    let mut right = [0.0; 4800];
    for tenth in 0..20 {
        match tenth {
            0 => send(Command::NoteOn(Note::new(NoteId(1), 57.5)))?,
            5 => {
                send(Command::Edit(Edit::Set { param: "filter.cutoff".into(), value: 5000.into(), glide: Some(0.3) }))?
            }
            10 => send(Command::NoteOff(NoteId(1)))?,
            _ => {}
        }
        processor.process(&[], &mut [&mut left, &mut right]);
        let peak = left.iter().fold(0.0, |peak, sample| f32::max(peak, sample.abs()));
        println!("{:.1} s: peak {peak:.3}", f64::from(tenth) / 10.0);
    }
    synth.stop()
}
