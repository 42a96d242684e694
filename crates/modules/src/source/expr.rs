//! The user's own synthesis function. `docs/reference/formulas.md` describes the language.
//!
//! ```text
//! text ─▶ lexer ─▶ parser ─▶ algebra ─▶ program ═══▶ interpreter
//!                  library   folds      prunes and   runs on the
//!                            and finds  orders       audio thread
//!                            phases
//! ```

mod algebra;
mod function;
mod interpreter;
mod lexer;
mod library;
mod parser;
mod phasor;
mod program;

use tonewire_protocol::ParamKind;

use self::algebra::Operation;
use self::interpreter::{Context, Interpreter, REGISTER_ROWS};
use self::parser::compile;
use self::program::{MAX_STATE_VARIABLES, Program, depending_on, tag};
use crate::api::prelude::*;

const INPUTS: usize = 5;
const USER_KNOBS: usize = 12;
/// In frames. A float counts exactly up to here, and then in multiples of it for ten years.
const AGE_WRAP: f32 = 1_048_576.0;

pub(crate) struct Expr {
    program: Program,
    tag: f32,
    is_pitched: Vec<bool>,
    sample_rate: f32,
}

state! {
    pub(crate) struct ExprState<V> {
        /// Frames since it began: a multiple of `AGE_WRAP`, and the rest.
        age: [V; 2],
        voice: V,
        /// The tag of the program that last used the memory, or 0 in a new voice.
        program: V,
    }
}

impl Module for Expr {
    type State<V: Lanes> = ExprState<V>;

    const ROLE: Role = Role::Generator;

    fn describe() -> ModuleInfo {
        let formula = ParamKind::Text { default: "sin(2*pi*freq*t)".into() };
        let gate = "`gate` in the formula; with no cable, the voice's own key, or 1 when shared";
        let info = ModuleInfo::new("expr", "source", "Your own oscillator or effect, written as a formula")
            .input(PortInfo::audio("in", "`in` in the formula"))
            .input(PortInfo::control("in2", "`in2` in the formula"))
            .input(PortInfo::control("in3", "`in3` in the formula"))
            .input(PortInfo::control("in4", "`in4` in the formula"))
            .input(PortInfo::gate("gate", gate).senses_cable())
            .param("formula", formula, "Arithmetic over `t` (seconds since the note began), the inputs and the knobs")
            .knob("freq", Knob::pitch(), "`freq` in the formula; a keyboard's pitch moves it from A4")
            .output(PortInfo::audio("out", "The formula's value"));
        let knob = Knob::fraction(0.0).open_ended(1e5);
        (1..=USER_KNOBS).fold(info, |info, n| {
            info.knob(&format!("p{n}"), knob, &format!("`p{n}` in the formula; a fader covers 0 to 1"))
        })
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        let has_gate = settings.has_cable("gate");
        let signal = |(index, name)| match name {
            "gate" if !has_gate => (name, Operation::KeyGate),
            _ => (name, Operation::Signal(index)),
        };
        let signals = settings.signal_names().enumerate().map(signal);
        let signals: Vec<_> = [("t", Operation::Time)].into_iter().chain(signals).collect();
        let program = compile(&settings.text("formula"), &signals, settings.sample_rate.into())
            .map_err(|problem| problem.within("formula"))?;
        let names: Vec<u32> = program.state_variables.iter().map(|variable| variable.tag as u32).collect();
        Ok(Self {
            tag: tag((&program.steps, names)),
            is_pitched: depending_on(&program.steps, |step| step.operation == Operation::Signal(INPUTS)),
            program,
            sample_rate: settings.sample_rate,
        })
    }

    /// The same for every formula, so that one which replaces another is handed its state.
    fn memory(&self) -> usize {
        2 * MAX_STATE_VARIABLES + REGISTER_ROWS
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut ExprState<V>, io: &mut Io<'_, V>) {
        let inputs = io.inputs::<INPUTS>();
        let knobs = io.knobs::<{ 1 + USER_KNOBS }>();
        let [out] = io.outputs();
        let mut signals = [inputs[0]; INPUTS + 1 + USER_KNOBS];
        signals[..INPUTS].copy_from_slice(&inputs);
        signals[INPUTS..].copy_from_slice(&knobs);
        let (variables, registers) = io.memory().split_at_mut(2 * MAX_STATE_VARIABLES);
        let (values, tags) = variables.split_at_mut(MAX_STATE_VARIABLES);

        let stale = state.program.ne(self.tag);
        let is_new_note = state.voice.ne(io.voice());
        if stale.any() {
            self.inherit::<V>(values, tags, stale, state.program.eq(0.0));
        }
        let age = [is_new_note.select(0.0, state.age[0]), is_new_note.select(0.0, state.age[1])];
        let context = Context {
            signals: &signals,
            key_gate: io.voice().eq(0.0).select(1.0, V::load(io.notes().gate)),
            voice: io.voice(),
            sample_rate: self.sample_rate,
            age,
            stale,
            restarted: stale | is_new_note,
            is_pitched: &self.is_pitched,
        };
        Interpreter::new(&self.program, &context, values, registers).render(out, io);

        let frames = age[1] + io.frames as f32;
        let wrapped = frames.ge(AGE_WRAP).select(AGE_WRAP, 0.0);
        *state =
            ExprState { age: [age[0] + wrapped, frames - wrapped], voice: io.voice(), program: V::splat(self.tag) };
    }
}

impl Expr {
    /// In `stale` lanes, gives each variable the value that its name had in the formula before, or else 0.
    #[inline(always)]
    fn inherit<V: Lanes>(&self, values: &mut [V::Stored], tags: &mut [V::Stored], stale: V::Mask, is_new: V::Mask) {
        let mut inherited = [V::zero(); MAX_STATE_VARIABLES];
        for (value, variable) in inherited.iter_mut().zip(&self.program.state_variables) {
            for (previous, tag) in values.iter().zip(&*tags) {
                *value = (V::load(*tag).eq(variable.tag) & !is_new).select(V::load(*previous), *value);
            }
        }
        for slot in 0..MAX_STATE_VARIABLES {
            let tag = self.program.state_variables.get(slot).map_or(0.0, |variable| variable.tag);
            values[slot] = stale.select(inherited[slot], V::load(values[slot])).store();
            tags[slot] = V::splat(tag).store();
        }
    }
}
