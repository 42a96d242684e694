//! Reads a formula: any number of `name = value;`, and then the value that is heard.

use std::collections::HashMap;
use std::f64::consts::{E, PI, TAU};

use tonewire_protocol::{Code, Problem, quote};

use super::algebra::{Algebra, Operation, Term};
use super::lexer::{Kind, Token, tokens};
use super::library::{COMPARISON, FUNCTIONS, OPERATORS, POWER};
use super::program::Program;

const MAX_CHARACTERS: usize = 4096;
/// Of brackets, signs and powers within one another. It bounds the parser's use of the stack.
const MAX_DEPTH: usize = 64;

/// `signals` are the names that the module gives to the formula.
pub(super) fn compile(formula: &str, signals: &[(&str, Operation)], sample_rate: f64) -> Result<Program, Problem> {
    if formula.chars().nth(MAX_CHARACTERS).is_some() {
        let message = format!("the formula is longer than the limit of {MAX_CHARACTERS} characters");
        return Err(Problem::new(Code::Limit, message).hint("share it among several `expr` modules"));
    }
    let tokens = tokens(formula)?;
    let mut algebra = Algebra::new(sample_rate);
    let mut built_in: Vec<_> = signals.iter().map(|&(name, operation)| (name, algebra.leaf(operation))).collect();
    let constants = [("pi", PI), ("tau", TAU), ("e", E), ("sr", sample_rate)];
    built_in.extend(constants.map(|(name, value)| (name, algebra.constant(value))));
    let mut variables = Vec::new();
    for pair in tokens.windows(2) {
        if pair[0].kind == Kind::Name && pair[1].text == "=" && !variables.contains(&pair[0].text) {
            variables.push(pair[0].text);
        }
    }

    let mut parser = Parser { tokens: &tokens, algebra, built_in, variables, values: HashMap::new(), depth: 0 };
    let result = parser.statements()?;
    let last_values: Vec<_> = parser.variables.iter().map(|name| (*name, parser.values[name].id)).collect();
    Program::new(&parser.algebra.nodes, result.id, &last_values)
}

struct Parser<'a> {
    /// Those still to be read. The end is never taken off.
    tokens: &'a [Token<'a>],
    algebra: Algebra,
    built_in: Vec<(&'a str, Term)>,
    /// Every name that is set anywhere in the formula.
    variables: Vec<&'a str>,
    /// The variables that have been set so far.
    values: HashMap<&'a str, Term>,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens[0]
    }

    fn next(&mut self) -> Token<'a> {
        let token = self.peek();
        self.tokens = &self.tokens[usize::from(token.kind != Kind::End)..];
        token
    }

    fn take(&mut self, symbol: &str) -> bool {
        let found = self.peek().text == symbol;
        if found {
            self.next();
        }
        found
    }

    fn statements(&mut self) -> Result<Term, Problem> {
        loop {
            let first = self.peek();
            let is_assignment = first.kind == Kind::Name && self.tokens[1].text == "=";
            let value = if is_assignment { self.assignment()? } else { self.expression(0)? };
            let is_closed = self.take(";");
            if self.peek().kind == Kind::End {
                return Ok(value);
            } else if !is_closed {
                return Err(self.missing("an operator or `;`"));
            } else if !is_assignment {
                let problem = first.problem(Code::Syntax, "this value is never used");
                return Err(problem.hint("only the last one is heard: name the others, as in `a = …;`"));
            }
        }
    }

    fn assignment(&mut self) -> Result<Term, Problem> {
        let name = self.next();
        let _equals = self.next();
        // `e` is too good a name for an envelope to be kept for a constant.
        if name.text != "e" && self.built_in.iter().any(|(built_in, _)| *built_in == name.text) {
            let problem = name.problem(Code::Syntax, format!("{} cannot be set", quote(name.text)));
            return Err(problem.hint("choose another name, or compare with `==`"));
        }
        let value = self.expression(0)?;
        self.values.insert(name.text, value);
        Ok(value)
    }

    /// Reads as far as the first operator that binds less tightly than `precedence`.
    fn expression(&mut self, precedence: u8) -> Result<Term, Problem> {
        let mut left = self.operand()?;
        let mut has_compared = false;
        while let Some(operator) = OPERATORS.iter().find(|operator| operator.symbol == self.peek().text)
            && operator.precedence >= precedence
        {
            let symbol = self.next();
            if operator.precedence == COMPARISON && std::mem::replace(&mut has_compared, true) {
                return Err(symbol
                    .problem(Code::Syntax, "comparisons cannot be chained")
                    .hint("write `a < b && b < c`"));
            }
            let right = match operator.precedence {
                POWER => self.nested(POWER)?,
                precedence => self.expression(precedence + 1)?,
            };
            left = (operator.build)(&mut self.algebra, left, right);
        }
        Ok(left)
    }

    fn nested(&mut self, precedence: u8) -> Result<Term, Problem> {
        if self.depth == MAX_DEPTH {
            let problem = self.peek().problem(Code::Limit, format!("nesting is deeper than the limit of {MAX_DEPTH}"));
            return Err(problem.hint("give the inner part a name, as in `a = …;`"));
        }
        self.depth += 1;
        let term = self.expression(precedence);
        self.depth -= 1;
        term
    }

    fn operand(&mut self) -> Result<Term, Problem> {
        let token = self.next();
        match (token.kind, token.text) {
            (Kind::Number(value), _) => Ok(self.algebra.constant(value)),
            (Kind::Name, _) if self.peek().text == "(" => self.call(token),
            (Kind::Name, _) => self.name(token),
            (_, "+") => self.nested(POWER),
            (_, "-") => self.nested(POWER).map(|term| self.algebra.negative(term)),
            (_, "!") => self.nested(POWER).map(|term| self.algebra.not(term)),
            (_, "(") => {
                let term = self.nested(0)?;
                self.close(token).map(|()| term)
            }
            _ => Err(token.unexpected("a number, a name or `(`")),
        }
    }

    fn name(&mut self, token: Token<'a>) -> Result<Term, Problem> {
        let name = token.text;
        if let Some(&value) = self.values.get(name) {
            return Ok(value);
        }
        let built_in = self.built_in.iter().find(|(built_in, _)| *built_in == name);
        match (self.variables.iter().position(|variable| *variable == name), built_in) {
            (Some(variable), _) => Ok(self.algebra.leaf(Operation::Recall(variable))),
            (None, Some(&(_, term))) => Ok(term),
            (None, None) => Err(match FUNCTIONS.iter().find(|function| function.name() == name) {
                Some(function) => token
                    .problem(Code::Syntax, format!("`{name}` is a function"))
                    .hint(format!("write `{}`", function.usage)),
                None => {
                    Problem::unknown(token.message_at(format!("there is no name {}", quote(name))), name, self.names())
                }
            }),
        }
    }

    fn names(&self) -> impl Iterator<Item = &'a str> {
        self.variables.iter().copied().chain(self.built_in.iter().map(|(name, _)| *name))
    }

    fn call(&mut self, token: Token<'a>) -> Result<Term, Problem> {
        let name = token.text;
        let Some(function) = FUNCTIONS.iter().find(|function| function.name() == name) else {
            let message = token.message_at(format!("there is no function {}", quote(name)));
            let problem = Problem::unknown(message, name, FUNCTIONS.iter().map(|function| function.name()));
            let is_value = self.names().any(|known| known == name);
            return Err(if is_value { problem.hint(format!("to multiply, write `{name}*(…)`")) } else { problem });
        };
        let opening = self.next();
        let mut arguments = Vec::new();
        while if arguments.is_empty() { self.peek().text != ")" } else { self.take(",") } {
            arguments.push(self.nested(0)?);
        }
        self.close(opening)?;
        if arguments.len() != function.arity() {
            let expected = ["no arguments", "one argument", "two arguments", "three arguments"][function.arity()];
            let problem = token.problem(Code::Syntax, format!("`{name}` takes {expected}, not {}", arguments.len()));
            return Err(problem.hint(format!("write `{}`", function.usage)));
        }
        Ok((function.build)(&mut self.algebra, &arguments))
    }

    fn close(&mut self, opening: Token<'a>) -> Result<(), Problem> {
        if self.take(")") { Ok(()) } else { Err(self.missing(&format!("`)` for the `(` at {}", opening.location()))) }
    }

    /// A value has ended, and what follows is not `expected`.
    fn missing(&self, expected: &str) -> Problem {
        let found = self.peek();
        let problem = found.unexpected(expected);
        match (found.kind, found.text) {
            (Kind::Name, _) if self.tokens[1].text == "=" => problem.hint("end each statement with `;`"),
            (Kind::Name | Kind::Number(_), _) | (_, "(") => problem.hint("to multiply, write `*`"),
            (_, "=") => problem.hint("to compare, write `==`"),
            (_, ",") => problem.hint("write decimals with a point"),
            (_, ")") => problem.hint("no `(` is open here"),
            _ => problem,
        }
    }
}
