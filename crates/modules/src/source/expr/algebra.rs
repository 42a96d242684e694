//! Builds a formula's graph, folding constants and sharing what is written twice.
//!
//! It also follows which terms are a rate times `t`. Where one of those goes into a periodic function it becomes a
//! phasor, which neither loses precision as `t` grows nor leaps when the rate changes.

use std::collections::HashMap;

use super::function::Function::{self, *};

/// A node's index. Its arguments all come before it.
pub(super) type Id = usize;

const ZERO: Id = 0;
const ONE: Id = 1;

/// An `f64` that can be part of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Number(u64);

impl Number {
    fn new(value: f64) -> Self {
        Self((value + 0.0).to_bits())
    }

    #[inline(always)]
    pub(super) fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operation {
    Constant(Number),
    /// An input or a knob, by its index among the module's signals.
    Signal(usize),
    /// The gate of the voice's own key.
    KeyGate,
    Time,
    /// What a variable held at the end of the frame before.
    Recall(usize),
    Noise(i32),
    /// From 0 up to 1, at this many cycles a frame times its argument.
    Phasor(Number),
    Apply(Function),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Node {
    pub(super) operation: Operation,
    /// Those that it does not take are a constant.
    pub(super) arguments: [Id; 3],
}

/// `scale × factor`, with the constants kept apart so that they keep their precision.
#[derive(Clone, Copy, PartialEq)]
struct Product {
    scale: f64,
    factor: Id,
}

#[derive(Clone, Copy)]
enum Shape {
    /// Does not use `t`.
    TimeInvariant(Product),
    /// `rate × t + offset`.
    Linear {
        rate: Product,
        offset: Id,
    },
    /// The floor of a ramp.
    Staircase {
        rate: Product,
        offset: Id,
    },
    Other,
}
use Shape::*;

/// A value in the formula, with what is known of how it depends on `t`.
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub(super) id: Id,
    shape: Shape,
}

pub(super) struct Algebra {
    pub(super) nodes: Vec<Node>,
    pub(super) sample_rate: f64,
    known: HashMap<Node, Id>,
}

impl Algebra {
    pub(super) fn new(sample_rate: f64) -> Self {
        let mut algebra = Self { nodes: Vec::new(), sample_rate, known: HashMap::new() };
        for value in [0.0, 1.0] {
            algebra.number(value);
        }
        algebra
    }

    pub(super) fn constant(&mut self, value: f64) -> Term {
        let id = self.number(value);
        self.time_invariant(id)
    }

    pub(super) fn value_of(&self, term: Term) -> Option<f64> {
        self.value(term.id)
    }

    /// An operation that has no arguments.
    pub(super) fn leaf(&mut self, operation: Operation) -> Term {
        let id = self.intern(operation, [ZERO; 3]);
        match operation {
            Operation::Time => Term { id, shape: Linear { rate: Product { scale: 1.0, factor: ONE }, offset: ZERO } },
            _ => self.time_invariant(id),
        }
    }

    /// Unlike any other call, each gives a signal of its own.
    pub(super) fn noise(&mut self) -> Term {
        let earlier = self.nodes.iter().filter(|node| matches!(node.operation, Operation::Noise(_))).count();
        self.leaf(Operation::Noise(earlier as i32))
    }

    pub(super) fn apply<const N: usize>(&mut self, function: Function, terms: [Term; N]) -> Term {
        let id = self.node(function, terms.map(|term| term.id));
        let a = terms[0];
        let b = terms[N - 1];
        let shape = match (function, a.shape, b.shape) {
            _ if self.value(id).is_some() => return self.time_invariant(id),
            (Multiply | Divide, TimeInvariant(a), TimeInvariant(b)) => TimeInvariant(self.combine(function, a, b)),
            (Multiply | Divide, Linear { rate, offset }, TimeInvariant(by)) => {
                Linear { rate: self.combine(function, rate, by), offset: self.node(function, [offset, b.id]) }
            }
            (Multiply, TimeInvariant(_), Linear { .. }) => self.apply(Multiply, [b, a]).shape,
            // `x - floor(x)` is how many people spell `frac(x)`.
            (Subtract, Linear { rate, offset }, Staircase { rate: same, offset: shift }) if rate == same => {
                let fraction = self.ramp_fraction(rate, shift);
                let gap = self.node(Subtract, [offset, shift]);
                return Term { id: self.node(Add, [fraction, gap]), shape: Other };
            }
            (Add | Subtract, Linear { rate, offset }, Linear { rate: other, offset: shift }) => {
                Linear { rate: self.sum(function, rate, other), offset: self.node(function, [offset, shift]) }
            }
            (Add | Subtract, Linear { rate, offset }, _) => {
                Linear { rate, offset: self.node(function, [offset, b.id]) }
            }
            (Add | Subtract, _, Linear { rate, offset }) => {
                let rate = Product { scale: function.fold(0.0, rate.scale, 0.0), ..rate };
                Linear { rate, offset: self.node(function, [a.id, offset]) }
            }
            (Floor, Linear { rate, offset }, _) => Staircase { rate, offset },
            _ if terms.iter().all(|term| matches!(term.shape, TimeInvariant(_))) => return self.time_invariant(id),
            _ => Other,
        };
        Term { id, shape }
    }

    /// Something that differs from `cycles` by a whole number only, and stays small if `cycles` is a ramp.
    pub(super) fn wrapped(&mut self, cycles: Term) -> Term {
        let Linear { rate, offset } = cycles.shape else { return cycles };
        let phase = self.phasor(rate);
        Term { id: self.node(Add, [phase, offset]), shape: Other }
    }

    /// What is left of `x` over a multiple of `divisor`, with the sign of `divisor`.
    pub(super) fn modulo(&mut self, x: Term, divisor: Term) -> Term {
        let quotient = self.apply(Divide, [x, divisor]);
        if let Linear { rate, offset } = quotient.shape {
            let fraction = self.ramp_fraction(rate, offset);
            return Term { id: self.node(Multiply, [fraction, divisor.id]), shape: Other };
        }
        let whole = self.apply(Floor, [quotient]);
        let multiple = self.apply(Multiply, [whole, divisor]);
        self.apply(Subtract, [x, multiple])
    }

    /// Runs from 0 up to 1, `hertz` times a second.
    pub(super) fn phase(&mut self, hertz: Term) -> Term {
        match hertz.shape {
            TimeInvariant(rate) => {
                let id = self.phasor(rate);
                self.time_invariant(id)
            }
            _ => Term { id: self.phasor(Product { scale: 1.0, factor: hertz.id }), shape: Other },
        }
    }

    fn phasor(&mut self, hertz: Product) -> Id {
        self.intern(Operation::Phasor(Number::new(hertz.scale / self.sample_rate)), [hertz.factor, ZERO, ZERO])
    }

    fn ramp_fraction(&mut self, rate: Product, offset: Id) -> Id {
        let phase = self.phasor(rate);
        if offset == ZERO {
            return phase;
        }
        let shifted = self.node(Add, [phase, offset]);
        let whole = self.node(Floor, [shifted]);
        self.node(Subtract, [shifted, whole])
    }

    /// Multiplies or divides.
    fn combine(&mut self, function: Function, a: Product, b: Product) -> Product {
        Product { scale: function.fold(a.scale, b.scale, 0.0), factor: self.node(function, [a.factor, b.factor]) }
    }

    /// Adds or subtracts.
    fn sum(&mut self, function: Function, a: Product, b: Product) -> Product {
        if a.factor == b.factor {
            return Product { scale: function.fold(a.scale, b.scale, 0.0), ..a };
        }
        let parts = [a, b].map(|Product { scale, factor }| {
            let scale = self.number(scale);
            self.node(Multiply, [scale, factor])
        });
        Product { scale: 1.0, factor: self.node(function, parts) }
    }

    fn time_invariant(&self, id: Id) -> Term {
        let product = self.value(id).map_or(Product { scale: 1.0, factor: id }, |scale| Product { scale, factor: ONE });
        Term { id, shape: TimeInvariant(product) }
    }

    fn node<const N: usize>(&mut self, function: Function, ids: [Id; N]) -> Id {
        let arguments = std::array::from_fn(|index| ids.get(index).copied().unwrap_or(ZERO));
        if let [Some(a), Some(b), Some(c)] = arguments.map(|id| self.value(id)) {
            return self.number(function.fold(a, b, c));
        }
        match (function, arguments) {
            (Add | Subtract, [x, ZERO, _]) | (Add, [ZERO, x, _]) => x,
            (Multiply | Divide, [x, ONE, _]) | (Multiply, [ONE, x, _]) => x,
            (Multiply | Divide, [ZERO, _, _] | [_, ZERO, _]) => ZERO,
            _ => self.intern(Operation::Apply(function), arguments),
        }
    }

    fn number(&mut self, value: f64) -> Id {
        self.intern(Operation::Constant(Number::new(value)), [ZERO; 3])
    }

    fn value(&self, id: Id) -> Option<f64> {
        if let Operation::Constant(number) = self.nodes[id].operation { Some(number.get()) } else { None }
    }

    fn intern(&mut self, operation: Operation, arguments: [Id; 3]) -> Id {
        let node = Node { operation, arguments };
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }
}
