//! The functions and operators that formulas can use, in terms of the few that the interpreter has.

use std::f64::consts::{LN_2, LOG2_E, LOG10_2, TAU};

use super::algebra::{Algebra, Term};
use super::function::Function::{self, *};

/// Whole powers up to this are multiplied out, which is quicker and more exact than a logarithm.
const MAX_UNROLLED_POWER: f64 = 8.0;

pub(super) struct Definition {
    /// As a person would write a call.
    pub(super) usage: &'static str,
    /// Is given as many terms as `usage` shows.
    pub(super) build: fn(&mut Algebra, &[Term]) -> Term,
}

impl Definition {
    pub(super) fn name(&self) -> &'static str {
        self.usage.split('(').next().unwrap_or_default()
    }

    pub(super) fn arity(&self) -> usize {
        if self.usage.ends_with("()") { 0 } else { self.usage.split(',').count() }
    }
}

const fn define(usage: &'static str, build: fn(&mut Algebra, &[Term]) -> Term) -> Definition {
    Definition { usage, build }
}

pub(super) const FUNCTIONS: &[Definition] = &[
    define("sin(x)", |a, x| a.trigonometric(Sine, x[0])),
    define("cos(x)", |a, x| a.trigonometric(Cosine, x[0])),
    define("tan(x)", |a, x| {
        let sides = [Sine, Cosine].map(|side| a.trigonometric(side, x[0]));
        a.apply(Divide, sides)
    }),
    define("asin(x)", |a, x| {
        let run = a.complement(x[0]);
        a.apply(Atan2, [x[0], run])
    }),
    define("acos(x)", |a, x| {
        let rise = a.complement(x[0]);
        a.apply(Atan2, [rise, x[0]])
    }),
    define("atan(x)", |a, x| a.with(Atan2, x[0], 1.0)),
    define("atan2(y, x)", |a, x| a.apply(Atan2, [x[0], x[1]])),
    define("sinh(x)", |a, x| a.hyperbolic(Subtract, x[0])),
    define("cosh(x)", |a, x| a.hyperbolic(Add, x[0])),
    define("tanh(x)", |a, x| a.apply(Tanh, [x[0]])),
    define("exp(x)", |a, x| a.exponential(x[0], LOG2_E)),
    define("exp2(x)", |a, x| a.exponential(x[0], 1.0)),
    define("log(x)", |a, x| a.logarithm(x[0], LN_2)),
    define("ln(x)", |a, x| a.logarithm(x[0], LN_2)),
    define("log2(x)", |a, x| a.logarithm(x[0], 1.0)),
    define("log10(x)", |a, x| a.logarithm(x[0], LOG10_2)),
    define("sqrt(x)", |a, x| a.apply(Sqrt, [x[0]])),
    define("pow(x, y)", |a, x| a.power(x[0], x[1])),
    define("abs(x)", |a, x| a.apply(Abs, [x[0]])),
    define("sign(x)", |a, x| {
        let zero = a.constant(0.0);
        let sides = [a.apply(Less, [zero, x[0]]), a.apply(Less, [x[0], zero])];
        a.apply(Subtract, sides)
    }),
    define("floor(x)", |a, x| a.apply(Floor, [x[0]])),
    define("ceil(x)", |a, x| {
        let mirrored = a.negative(x[0]);
        let floor = a.apply(Floor, [mirrored]);
        a.negative(floor)
    }),
    define("round(x)", |a, x| {
        let raised = a.with(Add, x[0], 0.5);
        a.apply(Floor, [raised])
    }),
    define("frac(x)", |a, x| {
        let one = a.constant(1.0);
        a.modulo(x[0], one)
    }),
    define("mod(x, y)", |a, x| a.modulo(x[0], x[1])),
    define("min(a, b)", |a, x| a.apply(Min, [x[0], x[1]])),
    define("max(a, b)", |a, x| a.apply(Max, [x[0], x[1]])),
    define("clamp(x, low, high)", |a, x| {
        let raised = a.apply(Max, [x[0], x[1]]);
        a.apply(Min, [raised, x[2]])
    }),
    define("mix(a, b, amount)", |a, x| {
        let span = a.apply(Subtract, [x[1], x[0]]);
        let part = a.apply(Multiply, [span, x[2]]);
        a.apply(Add, [x[0], part])
    }),
    define("if(condition, a, b)", |a, x| a.apply(Select, [x[0], x[1], x[2]])),
    define("phase(hertz)", |a, x| a.phase(x[0])),
    define("noise()", |a, _| a.noise()),
];

pub(super) struct Operator {
    pub(super) symbol: &'static str,
    /// Higher binds tighter.
    pub(super) precedence: u8,
    pub(super) build: fn(&mut Algebra, Term, Term) -> Term,
}

const fn infix(symbol: &'static str, precedence: u8, build: fn(&mut Algebra, Term, Term) -> Term) -> Operator {
    Operator { symbol, precedence, build }
}

pub(super) const COMPARISON: u8 = 3;
/// A sign in front binds less tightly than this alone, so `-x^2` is negative.
pub(super) const POWER: u8 = 6;

pub(super) const OPERATORS: &[Operator] = &[
    infix("||", 1, |a, x, y| a.logical(Max, x, y)),
    infix("&&", 2, |a, x, y| a.logical(Min, x, y)),
    infix("<", COMPARISON, |a, x, y| a.apply(Less, [x, y])),
    infix(">", COMPARISON, |a, x, y| a.apply(Less, [y, x])),
    infix("<=", COMPARISON, |a, x, y| a.apply(LessOrEqual, [x, y])),
    infix(">=", COMPARISON, |a, x, y| a.apply(LessOrEqual, [y, x])),
    infix("==", COMPARISON, |a, x, y| a.apply(Equal, [x, y])),
    infix("!=", COMPARISON, |a, x, y| {
        let equal = a.apply(Equal, [x, y]);
        a.not(equal)
    }),
    infix("+", 4, |a, x, y| a.apply(Add, [x, y])),
    infix("-", 4, |a, x, y| a.apply(Subtract, [x, y])),
    infix("*", 5, |a, x, y| a.apply(Multiply, [x, y])),
    infix("/", 5, |a, x, y| a.apply(Divide, [x, y])),
    infix("%", 5, Algebra::modulo),
    infix("^", POWER, Algebra::power),
    infix("**", POWER, Algebra::power),
];

impl Algebra {
    pub(super) fn negative(&mut self, x: Term) -> Term {
        self.with(Multiply, x, -1.0)
    }

    pub(super) fn not(&mut self, x: Term) -> Term {
        self.with(Equal, x, 0.0)
    }

    fn with(&mut self, function: Function, x: Term, constant: f64) -> Term {
        let constant = self.constant(constant);
        self.apply(function, [x, constant])
    }

    fn logical(&mut self, choose: Function, x: Term, y: Term) -> Term {
        let sizes = [x, y].map(|term| self.apply(Abs, [term]));
        let zero = self.constant(0.0);
        let chosen = self.apply(choose, sizes);
        self.apply(Less, [zero, chosen])
    }

    fn trigonometric(&mut self, function: Function, radians: Term) -> Term {
        let cycles = self.with(Multiply, radians, 1.0 / TAU);
        let cycles = self.wrapped(cycles);
        self.apply(function, [cycles])
    }

    /// √(1 − x²), in a form that stays exact near ±1.
    fn complement(&mut self, x: Term) -> Term {
        let one = self.constant(1.0);
        let factors = [Add, Subtract].map(|function| self.apply(function, [one, x]));
        let square = self.apply(Multiply, factors);
        self.apply(Sqrt, [square])
    }

    fn hyperbolic(&mut self, join: Function, x: Term) -> Term {
        let halves = [LOG2_E, -LOG2_E].map(|octaves| self.exponential(x, octaves));
        let twice = self.apply(join, halves);
        self.with(Multiply, twice, 0.5)
    }

    /// `octaves` is log₂ of the base.
    fn exponential(&mut self, x: Term, octaves: f64) -> Term {
        let exponent = self.with(Multiply, x, octaves);
        self.apply(Exp2, [exponent])
    }

    /// `per_octave` is the logarithm of 2.
    fn logarithm(&mut self, x: Term, per_octave: f64) -> Term {
        let octaves = self.apply(Log2, [x]);
        self.with(Multiply, octaves, per_octave)
    }

    fn power(&mut self, base: Term, exponent: Term) -> Term {
        match (self.value_of(base), self.value_of(exponent)) {
            (Some(base), None) if base > 0.0 => self.exponential(exponent, base.log2()),
            (None, Some(count)) if count.fract() == 0.0 && (1.0..=MAX_UNROLLED_POWER).contains(&count) => {
                (1..count as u8).fold(base, |product, _| self.apply(Multiply, [product, base]))
            }
            _ => self.apply(Power, [base, exponent]),
        }
    }
}
