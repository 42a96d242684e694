//! The flat list of steps that the audio thread runs.

use std::fmt;

use tonewire_modules::Source;

/// The shared buffers that hold what goes to the audio device. The two before them hold what comes from it.
pub(crate) const DEVICE_OUTPUT: [u32; 2] = [2, 3];
/// The controls' buffers come next, and then the buffers that steps reuse.
pub(crate) const FIRST_CONTROL: u32 = 4;
/// A longer sum is made in several steps, so that few buffers are live at once.
pub(crate) const MIX_TERMS: usize = 4;

/// The steps of a plan, in order, and how many buffers they need. The planner compiles it for the audio thread.
#[derive(Debug, Default)]
pub(crate) struct Schedule {
    pub(crate) passes: Vec<Pass>,
    pub(crate) shared_buffers: usize,
    pub(crate) voice_buffers: usize,
    pub(crate) adapters: usize,
    pub(crate) stashes: usize,
    /// A feedback loop passes through a sum of voices, so the whole schedule runs one frame at a time.
    pub(crate) frame_by_frame: bool,
}

impl Schedule {
    pub(crate) fn max_buses(&self) -> usize {
        self.passes.iter().map(|pass| pass.buses.len()).max().unwrap_or(0)
    }
}

/// Steps that run once, or once for each sounding group of one keyboard's voices.
#[derive(Debug)]
pub(crate) struct Pass {
    pub(crate) keyboard: Option<usize>,
    pub(crate) steps: Vec<Step>,
    /// For each bus, the shared buffer that gets the sum of its lanes.
    pub(crate) buses: Vec<u32>,
}

/// (`signal` × `cv`) × `amount`: a cable, together with the amplifiers that it comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Term {
    pub(crate) signal: Source,
    /// Usually an envelope, and so a ramp.
    pub(crate) cv: Option<Source>,
    /// Usually steady.
    pub(crate) amount: Source,
}

impl Term {
    fn sources(&mut self) -> impl Iterator<Item = &mut Source> {
        // The signal is made last, so that it is still in the cache.
        self.cv.iter_mut().chain([&mut self.amount, &mut self.signal])
    }
}

/// The cable that leaves a source, which its kernel may do itself: output × `cv` × `amount` + `base`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FusedMix {
    /// Has no `cv`, and an amount of 1.
    pub(crate) base: Option<Term>,
    pub(crate) cv: Option<Source>,
    pub(crate) amount: Source,
}

/// What a signal does to a knob.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Modulation {
    Adds,
    /// Multiplies it by 2 to the power of the signal.
    Octaves,
    Multiplies,
}

/// One instruction of a schedule. Each `out` is one of the pass's own buffers.
#[derive(Debug)]
pub(crate) enum Step {
    /// Runs a node's kernel.
    Run {
        node: usize,
        sources: Vec<Source>,
        outputs: Vec<u32>,
        /// With this, the second of `outputs` gets the first's sum, and nothing else reads the first.
        fused_mix: Option<FusedMix>,
    },
    /// The sum of up to [`MIX_TERMS`] terms.
    Mix { terms: Vec<Term>, out: u32 },
    /// A knob, moved by a signal times its amount, and clamped to its range.
    Modulate { knob: Source, term: [Source; 2], how: Modulation, range: [f32; 2], out: u32 },
    /// Adds the group's voices to a bus, each times its `fader`.
    Sum { term: Term, fader: Source, bus: usize, keeps_voice: bool, newest_only: bool },
    /// Keeps a voice alive while this signal is not zero.
    KeepAlive { source: Source },
    /// Keeps a group's signal for a later pass of the same keyboard.
    Stash { source: Source, stash: usize },
    /// Reads a stashed signal back.
    Fetch { stash: usize, out: u32 },
    /// The next `steps` steps run one frame at a time.
    Loop { steps: usize },
    /// Reads the sample that a `feedback` node holds.
    ReadFeedback { node: usize, out: u32 },
    /// Brings one frame of a signal into a loop.
    LoopInput { source: Source, out: u32 },
    /// Takes one frame out of a loop.
    LoopOutput { source: Source, out: u32 },
}

impl Step {
    /// What the step reads, and the buffers that it writes.
    pub(crate) fn operands(&mut self) -> (Vec<&mut Source>, &mut [u32]) {
        use std::slice::from_mut;
        match self {
            Step::Run { sources, outputs, fused_mix, .. } => {
                let fused_mix = fused_mix.iter_mut().flat_map(|FusedMix { base, cv, amount }| {
                    base.iter_mut().flat_map(Term::sources).chain(cv).chain([amount])
                });
                (fused_mix.chain(sources).collect(), outputs)
            }
            Step::Mix { terms, out } => (terms.iter_mut().flat_map(Term::sources).collect(), from_mut(out)),
            Step::Modulate { knob, term: [signal, amount], out, .. } => (vec![knob, signal, amount], from_mut(out)),
            Step::Sum { term, fader, .. } => (term.sources().chain([fader]).collect(), &mut []),
            Step::KeepAlive { source } | Step::Stash { source, .. } => (vec![source], &mut []),
            Step::LoopInput { source, out } | Step::LoopOutput { source, out } => (vec![source], from_mut(out)),
            Step::Fetch { out, .. } | Step::ReadFeedback { out, .. } => (Vec::new(), from_mut(out)),
            Step::Loop { .. } => (Vec::new(), &mut []),
        }
    }
}

impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{} shared buffers, {} voice buffers", self.shared_buffers, self.voice_buffers)?;
        for pass in &self.passes {
            match pass.keyboard {
                Some(keyboard) => writeln!(f, "voices of keyboard {keyboard}, summed into {:?}", pass.buses)?,
                None => writeln!(f, "shared")?,
            }
            for step in &pass.steps {
                writeln!(f, "  {step:?}")?;
            }
        }
        Ok(())
    }
}
