//! A module's sound does not depend on the blocks, the lane, the other voices or the processor.

use tonewire_engine::{Config, Frame, Isa};
use tonewire_measure::{decibels, peak, rms};

use super::subject::*;
use super::test_patch::*;
use crate::harness::*;

/// A low rate, at which few frames reach past the default echoes and envelopes.
const LOW_RATE: u32 = 22_050;
const FRAMES: usize = 9000;
const MODULATIONS: [Modulation; 3] = [Modulation::Steady, Modulation::Wheel, Modulation::Audio];
const ALL_SOUND_OFF: u8 = 120;

fn identical(test: &TestPatch<'_>, expected: &[Frame], sound: &[Frame]) -> TestResult {
    match expected.iter().zip(sound).position(|(a, b)| a != b) {
        Some(frame) => Err(format!("{test}: frame {frame} is {:?}, not {:?}", sound[frame], expected[frame])),
        None => Ok(()),
    }
}

/// A note with a turn of the wheel in it, a release and a second note. Nothing falls on a block's edge.
fn phrase(engine: &mut TestEngine) -> &mut TestEngine {
    play(engine, 37).midi(2501, [0xb0, WHEEL, 50]).note_off(6003, 60).note_on(7207, 67)
}

/// Without this, a module that the test patch leaves silent would pass every comparison.
#[test]
fn every_module_sounds_in_the_test_patch() {
    let input = noise_and_tone(FRAMES);
    for_every_subject(|subject| {
        for test in subject.test_patches(&[Modulation::Steady]).into_iter().filter(|_| subject.is_default) {
            let level = |modulation| {
                let mut engine = TestPatch { modulation, ..test }.engine(config(LOW_RATE));
                peak(phrase(&mut engine).process_stereo(&input).as_flattened())
            };
            require(MODULATIONS.into_iter().any(|modulation| level(modulation) > 1e-3), || {
                format!("{:?}: silent", test.mode)
            })?;
        }
        Ok(())
    });
}

#[test]
fn any_block_split_gives_the_same_bits() {
    let input = noise_and_tone(FRAMES);
    for_every_subject(|subject| {
        for test in subject.test_patches(&MODULATIONS) {
            let whole = phrase(&mut test.engine(config(LOW_RATE))).process_stereo(&input);
            let mut engine = test.engine(config(LOW_RATE));
            phrase(&mut engine);
            let mut split = Vec::new();
            for length in [1, 1, 2, 63, 3, 1, 17, 5, 65, 1, 31, 8].into_iter().cycle() {
                if split.len() == FRAMES {
                    break;
                }
                split.extend(engine.process_stereo(&input[split.len()..FRAMES.min(split.len() + length)]));
            }
            identical(&test, &whole, &split)?;
        }
        Ok(())
    });
}

/// Starts a note that is not audible, on a channel and with a wheel and a velocity of its own.
fn play_unheard(engine: &mut TestEngine, frame: usize, number: u8) {
    let channel = 1 + number % 15;
    engine.midi(frame, [0xb0 | channel, UNMUTE, 0]).midi(frame, [0xb0 | channel, WHEEL, 8 * number]);
    engine.midi(frame, [0x90 | channel, 30 + 4 * number, 127 - 5 * number]);
}

fn stop_unheard(engine: &mut TestEngine, frame: usize) {
    for channel in 1..16 {
        engine.midi(frame, [0xb0 | channel, ALL_SOUND_OFF, 0]);
    }
}

/// Compares the seventeenth note after `before` with the seventeenth note alone in a group that was never used.
/// It is the same note in both, since noise differs from one to the next.
fn same_as_alone(before: impl Fn(&mut TestEngine)) {
    const START: usize = 3001;
    let input = noise_and_tone(START + FRAMES);
    let seventeenth = |test: &TestPatch<'_>, before: &dyn Fn(&mut TestEngine)| {
        let mut engine = test.engine(config(LOW_RATE));
        before(&mut engine);
        // The others' wheels move while this voice's is steady, and one of them is released.
        play(&mut engine, START).midi(START + 300, [0xbd, WHEEL, 3]).midi(START + 1500, [0x8e, 82, 0]);
        engine.midi(START + 2500, [0xb0, WHEEL, 50]).note_off(START + 7000, 60).process_stereo(&input)
    };
    for_every_subject(|subject| {
        for test in subject.test_patches(&MODULATIONS).into_iter().filter(|test| test.mode == RunMode::PerVoice) {
            let alone = seventeenth(&test, &|engine| {
                for number in 0..16 {
                    play_unheard(engine, START, number);
                }
            });
            identical(&test, &alone, &seventeenth(&test, &before))?;
        }
        Ok(())
    });
}

#[test]
fn any_lane_gives_the_same_bits_whatever_the_others_hold() {
    same_as_alone(|engine| {
        // Eleven notes come and go in the first lane, and five stay.
        for number in 0..16 {
            let frame = 128 * usize::from(number);
            play_unheard(engine, frame, number);
            if number < 11 {
                engine.midi(frame, [0xb1 + number, ALL_SOUND_OFF, 0]);
            }
        }
    });
}

#[test]
fn a_voice_leaves_no_state_for_the_next_in_its_lane() {
    same_as_alone(|engine| {
        for number in 0..16 {
            play_unheard(engine, 0, 15 - number);
        }
        stop_unheard(engine, 2500);
    });
}

#[test]
fn a_voice_that_is_moved_to_another_group_sounds_the_same() {
    let input = noise_and_tone(FRAMES);
    for_every_subject(|subject| {
        for test in subject.test_patches(&[Modulation::Wheel]).into_iter().filter(|test| test.mode == RunMode::PerVoice)
        {
            let seventeenth = |makes_room: bool| {
                let mut engine = test.engine(config(LOW_RATE));
                for number in 0..16 {
                    play_unheard(&mut engine, 0, number);
                }
                if makes_room {
                    engine.midi(3001, [0xb6, ALL_SOUND_OFF, 0]);
                }
                play(&mut engine, 37).midi(4000, [0xb0, WHEEL, 50]).note_off(7000, 60).process_stereo(&input)
            };
            identical(&test, &seventeenth(false), &seventeenth(true))?;
        }
        Ok(())
    });
}

/// Only some instruction sets fuse a multiplication with an addition, so the last bits may differ.
#[test]
fn every_instruction_set_and_the_shared_form_agree() {
    let input = noise_and_tone(3000);
    for_every_subject(|subject| {
        if !subject.can_run_per_voice() {
            return Ok(());
        }
        // The shared form has noise of its own.
        let shared = (!is_random(subject)).then_some((RunMode::Shared, Isa::best()));
        let others = Isa::available().into_iter().skip(1).map(|isa| (RunMode::PerVoice, isa)).chain(shared);
        for modulation in [Modulation::Steady, Modulation::Wheel] {
            let render = |mode, isa| {
                let mut engine = subject.test_patch(mode, modulation).engine(Config { sample_rate: LOW_RATE, isa });
                play(&mut engine, 0).process_stereo(&input).into_flattened()
            };
            let best = render(RunMode::PerVoice, Isa::best());
            for (mode, isa) in others.clone() {
                let error: Vec<f32> = render(mode, isa).iter().zip(&best).map(|(a, b)| a - b).collect();
                let level = decibels(rms(&error) / rms(&best).max(1e-3));
                require(level < -60.0, || format!("{mode:?} on {}, {modulation:?}: off by {level:.0} dB", isa.name()))?;
            }
        }
        Ok(())
    });
}
