//! What a module does to a signal, measured by running a copy of it in an engine of its own.

mod curves;

use serde_json::{Value, json};
use tonewire_engine::{Config, Isa, Planner, Renderer};
use tonewire_modules::{Files, catalog};
use tonewire_protocol::rpc::{GetResponse, Response, ResponseKind};
use tonewire_protocol::{Code, ModuleInfo, ModuleSpec, Patch, Problem, Unit};

/// `spec` is the module that `call` names.
pub(crate) fn measure(
    call: &GetResponse,
    spec: &ModuleSpec,
    files: &dyn Files,
    sample_rate: u32,
) -> Result<Response, Problem> {
    Subject { id: &call.id, info: catalog().module(spec.type_name())?, spec }.measure(call.kind, files, sample_rate)
}

struct Subject<'a> {
    id: &'a str,
    info: &'a ModuleInfo,
    spec: &'a ModuleSpec,
}

impl Subject<'_> {
    fn measure(&self, kind: ResponseKind, files: &dyn Files, sample_rate: u32) -> Result<Response, Problem> {
        let start = |input, sample_rate| Bench::new(&self.alone(input)?, files, sample_rate);
        match kind {
            ResponseKind::Envelope => {
                let times = self.info.knobs().filter(|(_, knob)| knob.unit == Unit::Seconds);
                let seconds =
                    times.map(|(name, knob)| self.spec.get(name).and_then(Value::as_f64).unwrap_or(knob.default));
                let seconds = seconds.sum();
                Ok(curves::envelope(start("gate", curves::envelope_rate(seconds))?, seconds))
            }
            ResponseKind::Frequency => Ok(curves::frequency(start("in", sample_rate)?)),
            ResponseKind::Transfer => Ok(curves::transfer(start("in", sample_rate)?)),
            _ => Err(Problem::new(Code::BadValue, "this server cannot measure that").within("kind")),
        }
    }

    /// A patch that feeds the engine's input to the port `input`, and whose sound is the module's `out`.
    fn alone(&self, input: &str) -> Result<Patch, Problem> {
        let refuse =
            |why: &str, hint| Problem::new(Code::BadWiring, format!("`{}` {why}", self.id)).hint(hint).within("id");
        let ports = "`envelope` needs the ports `gate` and `out`; `frequency` and `transfer` need `in` and `out`";
        if !self.info.inputs.iter().any(|port| port.name == input) {
            return Err(refuse(&format!("has no input `{input}`"), ports));
        }
        if !self.info.outputs.iter().any(|port| port.name == "out") {
            return Err(refuse("has no output `out`", ports));
        }
        if self.spec.members().next().is_some() {
            return Err(refuse("is a chain of other modules", "measure them one by one"));
        }
        let mut module = self.spec.to_json();
        (module["bypass"], module["poly"]) = (Value::Null, Value::Null);
        let modules = json!({
            "signal": { "type": "input" },
            "mono": { "type": "split" },
            "subject": module,
            "out": { "type": "output", "limit": false },
        });
        let cables = ["signal -> mono", &format!("mono.left -> subject.{input}"), "subject -> out"];
        Patch::from_json(&json!({ "modules": modules, "cables": cables }), catalog())
    }
}

struct Bench {
    renderer: Renderer,
    sample_rate: u32,
}

impl Bench {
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
