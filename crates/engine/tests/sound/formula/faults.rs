use serde_json::json;
use tonewire_engine::check;
use tonewire_measure::worst_error;
use tonewire_protocol::{Code, Problem};

use super::expr;
use crate::harness::*;

fn refusal(formula: &str) -> Option<Problem> {
    check(&patch(&source(expr(formula))), config(RATE), &MemoryFiles::default()).err()
}

#[test]
fn an_error_gives_its_column_and_a_hint() {
    let cases = [
        ("sin(2*pi*frq*t)", "column 10", "no name `frq`; did you mean `freq`?"),
        ("1 + sine(t)", "column 5", "no function `sine`; did you mean `sin`?"),
        ("sin(2*(t + 1)", "column 14", "expected `)` for the `(` at column 4, but found the end"),
        ("sin(t))", "column 7", "no `(` is open"),
        ("2pi", "column 2", "to multiply, write `*`"),
        ("freq(t + 1)", "column 1", "write `freq*(…)`"),
        ("t * ", "column 5", "expected a number, a name or `(`, but found the end"),
        ("", "column 1", "but found the end"),
        ("max(t)", "column 1", "takes two arguments, not 1; write `max(a, b)`"),
        ("max(t, )", "column 8", "but found `)`"),
        ("2*noise", "column 3", "write `noise()`"),
        ("2*π*t", "column 3", "write `pi`"),
        ("\u{3000}1.2.3", "column 2", "found `1.2.3`"),
        ("0,5*t", "column 2", "decimals with a point"),
        ("1e99", "column 1", "too large"),
        ("a = 1; t = 2; t", "column 8", "`t` cannot be set"),
        ("if(t = 1, 2, 3)", "column 6", "write `==`"),
        ("0 < t < 1", "column 7", "cannot be chained"),
        ("sin(t); t", "column 1", "never used"),
        ("a = 1 # é\n  b = 2; b", "line 2, column 3", "end each statement with `;`"),
    ];
    for (formula, place, words) in cases {
        let problem = refusal(formula).unwrap_or_else(|| panic!("{formula} is accepted"));
        let sentence = problem.sentence();
        assert!(sentence.starts_with(&format!("{place} of the formula: ")), "{formula}: {sentence}");
        assert!(sentence.contains(words), "{formula}: {sentence}");
        assert_eq!(problem.place.path, "/modules/it/formula");
    }
}

#[test]
fn each_limit_is_refused_by_name_and_no_sooner() {
    let kept = |count| (0..count).map(|n| format!("v{n} = v{n} + v{};", (n + 1) % count)).collect::<String>();
    let cases: [(&dyn Fn(usize) -> String, usize); 6] = [
        (&|count| " ".repeat(count - 1) + "t", 4096),
        (&|count| "(".repeat(count) + "t" + &")".repeat(count), 64),
        (&|count| "-".repeat(count) + "t", 64),
        (&|count| "t^".repeat(count) + "t", 64),
        // Besides the additions there are `in` and the constant 0.
        (&|count| "in+".repeat(count - 2) + "in", 512),
        (&kept, 32),
    ];
    for (formula, limit) in cases {
        TestEngine::new(&source(expr(&formula(limit)))).render(100);
        let problem = refusal(&formula(limit + 1)).unwrap();
        assert!(problem.code == Code::Limit && problem.message.contains(&limit.to_string()), "{problem}");
    }
}

#[test]
fn a_refused_formula_leaves_the_old_one_playing() {
    let mut engine = TestEngine::new(&source(expr("sin(2*pi*440*t)")));
    let mut sound = engine.render(1000);
    assert!(engine.try_edit(json!([{ "op": "set", "param": "it.formula", "value": "sin(" }])).is_err());
    sound.extend(engine.render(2000));
    assert!(worst_error(&sound, |n| sine_at(440.0, n)) < 1e-5);
}

/// Makes random formulas from a seed.
struct FormulaGenerator(u64);

impl FormulaGenerator {
    fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0 * 48_271 % 2_147_483_647;
        self.0 as usize % limit
    }

    fn word(&mut self, words: &'static str) -> &'static str {
        words.split(' ').nth(self.below(words.split(' ').count())).unwrap()
    }

    fn value(&mut self, depth: usize) -> String {
        match if depth == 0 { 0 } else { self.below(5) } {
            0 => self.word("t t freq in p1 a b 0 1 -1 0.3 8 3e38 1e-40 pi noise()").into(),
            1 => {
                format!("{}({})", self.word("sin tan asin exp log sqrt floor round frac phase"), self.value(depth - 1))
            }
            2 => format!("if({}, {}, {})", self.value(depth - 1), self.value(depth - 1), self.value(depth - 1)),
            _ => format!("({} {} {})", self.value(depth - 1), self.word("+ - * * / % ^ < &&"), self.value(depth - 1)),
        }
    }

    fn formula(&mut self) -> String {
        format!("a = {}; b = {}; {}", self.value(3), self.value(3), self.value(4))
    }
}

#[test]
fn no_text_makes_the_compiler_panic() {
    let mut generator = FormulaGenerator(1);
    let mut refused = 0;
    for _ in 0..20_000 {
        let mut text: Vec<char> = generator.formula().chars().collect();
        for _ in 0..=generator.below(3) {
            let start = generator.below(text.len() + 1);
            let end = text.len().min(start + [0, 1, 2, 1000][generator.below(4)]);
            text.splice(start..end, generator.word("( ) , ; = == a= e 1e . # \n \0 é 𝄞 ^ - ! sin( ").chars());
        }
        let text: String = text.into_iter().collect();
        if let Some(problem) = refusal(&text) {
            assert!(problem.message.contains("column"), "{text}: {problem}");
            refused += 1;
        }
    }
    assert!((10_000..19_900).contains(&refused), "{refused} were refused");
}

#[test]
fn any_formula_gives_finite_values_that_do_not_depend_on_the_blocks() {
    let mut generator = FormulaGenerator(2);
    let input = noise(200);
    for round in 0..600 {
        let formula = generator.formula();
        // The output would hide NaN, so a second formula looks for it first.
        let modules = json!({
            "keys": { "type": "keyboard" },
            "in": { "type": "input" },
            "it": { "type": "expr", "formula": formula, "poly": round % 2 == 0 },
            "look": expr("if(in - in == 0, atan(in), 9)"),
        });
        let patch = wired(modules, json!(["in -> it -> look -> out"]));
        let [whole, split] =
            [64, 3].map(|size| TestEngine::new(&patch).in_callbacks_of(size).note_on(5, 60).process(&input));
        assert!(whole == split && !whole.contains(&9.0), "{formula}");
    }
}
