//! Each property on its seeds, and on a fixed sample of mutations of them.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{RngSeed, TestRunner};

use crate::property::{Property, inputs};

#[derive(Clone, Debug)]
enum Mutation {
    Set(u8),
    Insert(Vec<u8>),
    Overwrite(Vec<u8>),
    /// In place of a whole name or number.
    Swap(Vec<u8>),
    /// In place of the next number.
    Number(&'static str),
    /// A line of any seed, put between two lines.
    InsertLine(Vec<u8>),
    Remove(usize),
    Repeat(usize),
}

fn mutated(mut input: Vec<u8>, mutations: Vec<(Index, Mutation)>) -> Vec<u8> {
    for (offset, mutation) in mutations {
        let start = offset.index(input.len() + 1);
        let span = |length: usize| start..input.len().min(start + length);
        let (span, bytes) = match mutation {
            Mutation::Set(byte) => (span(1), vec![byte]),
            Mutation::Insert(word) => (span(0), word),
            Mutation::Overwrite(word) => (span(word.len()), word),
            Mutation::Swap(word) => {
                let is_in_name = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'.';
                let before = input[..start].iter().rev().take_while(is_in_name).count();
                (start - before..start + input[start..].iter().take_while(is_in_name).count(), word)
            }
            Mutation::Number(number) => {
                let first = start + input[start..].iter().take_while(|byte| !byte.is_ascii_digit()).count();
                let length = input[first..].iter().take_while(|byte| byte.is_ascii_digit() || **byte == b'.').count();
                (first..first + length, number.into())
            }
            Mutation::InsertLine(line) => {
                let first = input[..start].iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
                (first..first, [&line[..], b"\n"].concat())
            }
            Mutation::Remove(length) => (span(length), Vec::new()),
            Mutation::Repeat(length) => (span(0), input[span(length)].to_vec()),
        };
        input.splice(span, bytes);
    }
    input
}

pub fn try_sample(property: &Property, cases: u32) {
    let seeds = (property.seeds)();
    let words = (property.words)();
    for seed in &seeds {
        assert_eq!((property.check)(seed), Ok(()), "{}", seed.escape_ascii());
    }
    let lines = inputs(seeds.iter().flat_map(|seed| seed.split(|&byte| byte == b'\n')));
    let mutation = prop_oneof![
        1 => any::<u8>().prop_map(Mutation::Set),
        1 => (b'0'..=b'9').prop_map(Mutation::Set),
        1 => select(words.clone()).prop_map(Mutation::Insert),
        1 => select(words.clone()).prop_map(Mutation::Overwrite),
        4 => select(words).prop_map(Mutation::Swap),
        2 => select(&["0", "1", "2", "127", "0.5", "1e-9", "65536", "3e38", "1e308"][..]).prop_map(Mutation::Number),
        2 => select(lines).prop_map(Mutation::InsertLine),
        1 => (1..9usize).prop_map(Mutation::Remove),
        1 => (1..17usize).prop_map(Mutation::Repeat),
    ];
    let sample = (select(seeds), prop::collection::vec((any::<Index>(), mutation), 1..3));
    let config = ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..<_>::default() };
    let accepted = std::cell::Cell::new(0);
    let outcome =
        TestRunner::new(config).run(&sample.prop_map(|(seed, mutations)| mutated(seed, mutations)), |input| {
            accepted.set(accepted.get() + u32::from(property.holds_for(&input)));
            Ok(())
        });
    outcome.unwrap();
    let accepted = accepted.get();
    assert!((cases / 50..cases).contains(&accepted), "{accepted} of {cases} were accepted, which tests little");
}

/// Declares a test for each property, with its number of cases.
#[macro_export]
macro_rules! sample_tests {
    ($($name:ident: $property:expr, $cases:literal;)*) => {
        $(#[test]
        fn $name() {
            $crate::sample::try_sample(&$property, $cases);
        })*
    };
}
