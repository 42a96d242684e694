//! Runs the Rust module of `docs/guides/write-your-own-synth.md`.

mod three_sines;

use std::cell::Cell;
use std::f64::consts::TAU;

use tonewire_dsp::{Isa, Row, Stored};
use tonewire_protocol::{Catalog, Patch};

use crate::api::module::Module;
use crate::runtime::kernel::build;
use crate::{BLOCK, Buffer, Call, Group, NoFiles, Notes, Scope, Setup, Source};
use three_sines::ThreeSines;

const PAGE: &str = include_str!("../../../../docs/guides/write-your-own-synth.md");

#[test]
fn the_page_shows_the_module_that_is_tested() {
    assert!(PAGE.contains(&format!("```rust\n{}```", include_str!("tutorial/three_sines.rs"))));
}

#[test]
fn the_module_plays_the_three_sines() {
    let catalog = Catalog(vec![ThreeSines::describe()]);
    let patch = Patch::from_json(&serde_json::json!({ "modules": { "it": { "type": "three_sines" } } }), &catalog);
    let patch = patch.unwrap();
    let info = &catalog.0[0];
    let (_, spec) = patch.modules().next().unwrap();
    let setup = Setup { sample_rate: 48_000.0, info, spec, plugged: 0, files: &NoFiles };
    let kernel = build::<ThreeSines>(&setup, Isa::best()).unwrap();

    let own: Vec<Buffer<Row>> = [440.0, 1.0, 0.5, 0.25, 0.0].map(Buffer::steady).into();
    let sources = [0, 1, 2, 3].map(Source::Own);
    let notes = &Notes::default();
    let activity = &Cell::default();
    let state = &mut [Row::default(); 3];
    for now in (0..4800).step_by(BLOCK) {
        let scope = &Scope {
            own: &own,
            shared: &[],
            adapters: &own,
            offset: 0,
            frames: BLOCK,
            now,
            notes,
            transport: &Default::default(),
            activity,
        };
        let mut call = Call { scope, sources: &sources, outputs: &[4], state, memory: &mut [], channel: 0 };
        kernel.run_group(&mut call, Group::FULL);
        for (frame, samples) in (now..).zip(Isa::best().run(Read(&own[4]))) {
            let sine = |ratio: f64| (TAU * 440.0 * ratio * frame as f64 / 48_000.0).sin();
            let expected = (sine(1.0) + 0.5 * sine(2f64.powf(5.0 / 12.0)) + 0.25 * sine(2.0)) / 3.0;
            assert!(samples.lanes().iter().all(|&sample| (f64::from(sample) - expected).abs() < 1e-4), "at {frame}");
        }
    }
}

struct Read<'a>(&'a Buffer<Row>);

impl tonewire_dsp::LanesTask for Read<'_> {
    type Output = [Row; BLOCK];

    fn run<V: tonewire_dsp::Lanes<Stored = Row>>(self) -> Self::Output {
        std::array::from_fn(|frame| self.0.read::<V>().at(frame).store())
    }
}
