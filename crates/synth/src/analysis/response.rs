//! What a module does to a signal, measured by running a copy of it in an engine of its own.

use std::f32::consts::PI;

use serde_json::{Value, json};
use tonewire_engine::{Config, Isa, Planner, Renderer, SAMPLE_RATES};
use tonewire_fft::FftPlanner32;
use tonewire_modules::{Files, catalog};
use tonewire_protocol::rpc::{GetResponse, Response, ResponseKind};
use tonewire_protocol::{Code, ModuleInfo, ModuleSpec, Patch, Problem, Unit};

/// The longest that a gate is held open, and then closed: a little over the three stages of the slowest `adsr`.
const MAX_ENVELOPE_SECONDS: f64 = 190.0;
const POINTS_PER_STAGE: usize = 32;

/// Of an impulse response. It resolves 1.5 Hz at 48 kHz.
const IMPULSE_FRAMES: usize = 1 << 15;
/// Quiet enough for a filter that saturates to be linear.
const IMPULSE: f32 = 1e-3;
const BANDS: usize = 192;
const AUDIBLE: [f32; 2] = [20.0, 20_000.0];
const FLOOR_DB: f32 = -120.0;

const TRANSFER_STEPS: usize = 128;
/// Longer than the filters of an oversampled module ring.
const STEP_FRAMES: usize = 256;

/// `spec` is the module that `call` names.
pub(crate) fn measure(
    call: &GetResponse,
    spec: &ModuleSpec,
    files: &dyn Files,
    sample_rate: u32,
) -> Result<Response, Problem> {
    let info = catalog().module(spec.type_name())?;
    let start = |input, sample_rate| TestRenderer::new(&test_patch(&call.id, info, spec, input)?, files, sample_rate);
    match call.kind {
        ResponseKind::Envelope => {
            let times = info.knobs().filter(|(_, knob)| knob.unit == Unit::Seconds);
            let seconds: f64 =
                times.map(|(name, knob)| spec.get(name).and_then(Value::as_f64).unwrap_or(knob.default)).sum();
            // The lowest rate that still gives each stage enough frames.
            let sample_rate = if seconds < 1.0 { 48_000 } else { *SAMPLE_RATES.start() };
            Ok(envelope(start("gate", sample_rate)?, seconds))
        }
        ResponseKind::Frequency => Ok(frequency(start("in", sample_rate)?)),
        ResponseKind::Transfer => Ok(transfer(start("in", sample_rate)?)),
        _ => Err(Problem::new(Code::BadValue, "this server cannot measure that").within("kind")),
    }
}

/// A patch that feeds the engine's input to the port `input`, and whose sound is the module's `out`.
fn test_patch(id: &str, info: &ModuleInfo, spec: &ModuleSpec, input: &str) -> Result<Patch, Problem> {
    let refuse = |why: &str, hint| Problem::new(Code::BadWiring, format!("`{id}` {why}")).hint(hint).within("id");
    let ports = "`envelope` needs the ports `gate` and `out`; `frequency` and `transfer` need `in` and `out`";
    if !info.inputs.iter().any(|port| port.name == input) {
        return Err(refuse(&format!("has no input `{input}`"), ports));
    }
    if !info.outputs.iter().any(|port| port.name == "out") {
        return Err(refuse("has no output `out`", ports));
    }
    if spec.members().next().is_some() {
        return Err(refuse("is a chain of other modules", "measure them one by one"));
    }
    let mut module = spec.to_json();
    module["bypass"] = Value::Null;
    module["poly"] = Value::Null;
    let modules = json!({
        "signal": { "type": "input" },
        "mono": { "type": "split" },
        "subject": module,
        "out": { "type": "output", "limit": false },
    });
    let cables = ["signal -> mono", &format!("mono.left -> subject.{input}"), "subject -> out"];
    Patch::from_json(&json!({ "modules": modules, "cables": cables }), catalog())
}

/// An engine that plays nothing but the module under test.
struct TestRenderer {
    renderer: Renderer,
    sample_rate: u32,
}

impl TestRenderer {
    fn new(patch: &Patch, files: &dyn Files, sample_rate: u32) -> Result<Self, Problem> {
        let (_, renderer) = Planner::start(patch, Config { sample_rate, isa: Isa::best() }, files)?;
        Ok(Self { renderer, sample_rate })
    }

    /// The left output for the next `frames`, in which the input is `level`.
    fn hold(&mut self, level: f32, frames: usize) -> Vec<f32> {
        const BLOCK: usize = 1024;
        let mut samples = vec![0.0; frames];
        for left in samples.chunks_mut(BLOCK) {
            self.renderer.process(&[&[level; BLOCK]], &mut [left, &mut [0.0; BLOCK]]);
        }
        samples
    }
}

fn curve(points: impl IntoIterator<Item = (f32, f32)>) -> Response {
    let mut response = Response::default();
    (response.x, response.y) = points.into_iter().unzip();
    response
}

/// `seconds` is the sum of the module's times, within which it must come to rest.
fn envelope(mut renderer: TestRenderer, seconds: f64) -> Response {
    let rate = renderer.sample_rate as f32;
    let frames = ((seconds * 1.02 + 0.002).min(MAX_ENVELOPE_SECONDS) * f64::from(rate)) as usize;
    let mut until_steady = |gate, mut samples: Vec<f32>| {
        samples.extend(renderer.hold(gate, frames));
        let moving = samples.iter().rposition(|sample| Some(sample) != samples.last());
        samples.truncate(moving.map_or(1, |last| last + 2));
        samples
    };
    let open = until_steady(1.0, vec![0.0]);
    let closed = until_steady(0.0, open[open.len() - 1..].to_vec());
    let peak = (0..open.len()).rev().max_by(|&a, &b| open[a].total_cmp(&open[b])).unwrap_or(0);
    // The level at rest is shown for a fifth of the width.
    let closes = open.len() + (open.len() + closed.len()) / 4;

    let stage = |from: usize, to: usize| (0..=POINTS_PER_STAGE).map(move |n| from + (to - from) * n / POINTS_PER_STAGE);
    let rising = stage(0, peak).chain(stage(peak, open.len() - 1)).map(|frame| (frame, open[frame]));
    let mut points: Vec<_> =
        rising.chain(stage(0, closed.len() - 1).map(|frame| (closes + frame, closed[frame]))).collect();
    points.dedup_by_key(|(frame, _)| *frame);
    let mut response = curve(points.into_iter().map(|(frame, level)| (frame as f32 / rate, level)));
    response.gate_closes = Some(closes as f32 / rate);
    response
}

fn frequency(mut renderer: TestRenderer) -> Response {
    let mut impulse_response = renderer.hold(IMPULSE, 1);
    impulse_response.extend(renderer.hold(0.0, IMPULSE_FRAMES - 1));
    // A resonance that outlasts the measurement is faded out, since cutting it off would ripple the whole curve.
    let tail = &mut impulse_response[IMPULSE_FRAMES / 2..];
    let step = PI / tail.len() as f32;
    tail.iter_mut().enumerate().for_each(|(n, sample)| *sample *= 0.5 + 0.5 * (step * n as f32).cos());
    let fft = FftPlanner32::default().forward(IMPULSE_FRAMES);
    let mut bins = fft.make_output_vec();
    // Cannot fail: the lengths are the plan's own.
    let _ = fft.process(&mut impulse_response, &mut bins);

    let spacing = renderer.sample_rate as f32 / IMPULSE_FRAMES as f32;
    let level = |bin: usize| (20.0 * (bins[bin].norm() / IMPULSE).log10()).max(FLOOR_DB);
    let low = AUDIBLE[0] / spacing;
    let high = (AUDIBLE[1] / spacing).min((bins.len() - 1) as f32);
    let edge = |band: usize| ((low * (high / low).powf(band as f32 / BANDS as f32)) as usize).min(bins.len() - 1);
    // Each band gives the bin that is furthest from a straight line, so no peak or notch falls between points.
    let points = (0..BANDS).filter_map(|band| {
        let from = edge(band);
        let to = edge(band + 1);
        let start = level(from);
        let slope = (level(to) - level(from)) / (to - from) as f32;
        let deviations = (from..to).map(|bin| (bin, (level(bin) - start - slope * (bin - from) as f32).abs()));
        deviations.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(bin, _)| bin)
    });
    curve(points.chain([edge(BANDS)]).map(|bin| (bin as f32 * spacing, level(bin))))
}

fn transfer(mut renderer: TestRenderer) -> Response {
    let inputs = (0..=TRANSFER_STEPS).map(|step| 2.0 * step as f32 / TRANSFER_STEPS as f32 - 1.0);
    curve(inputs.map(|input| (input, renderer.hold(input, STEP_FRAMES)[STEP_FRAMES - 1])))
}
