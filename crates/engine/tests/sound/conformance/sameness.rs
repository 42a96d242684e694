//! A module's sound does not depend on the blocks, the lane, the other voices or the processor.

use tonewire_engine::{Config, Frame, Isa};
use tonewire_measure::{decibels, peak, rms};

use super::rig::*;
use super::subject::*;
use crate::studio::*;

/// A low rate, at which few frames reach past the default echoes and envelopes.
const LOW_RATE: u32 = 22_050;
const FRAMES: usize = 9000;
const DRIVES: [Drive; 3] = [Drive::Still, Drive::Wheel, Drive::Audio];
const ALL_SOUND_OFF: u8 = 120;

fn identical(rig: &Rig<'_>, expected: &[Frame], sound: &[Frame]) -> Verdict {
    match expected.iter().zip(sound).position(|(a, b)| a != b) {
        Some(frame) => Err(format!("{rig}: frame {frame} is {:?}, not {:?}", sound[frame], expected[frame])),
        None => Ok(()),
    }
}

/// A note with a turn of the wheel in it, a release and a second note. Nothing falls on a block's edge.
fn phrase(studio: &mut Studio) -> &mut Studio {
    play(studio, 37).midi(2501, [0xb0, WHEEL, 50]).lift(6003, 60).press(7207, 67)
}

/// Without this, a module that the rig leaves silent would pass every comparison.
#[test]
fn every_module_sounds_in_the_rig() {
    let input = noise_and_tone(FRAMES);
    for_every_subject(|subject| {
        for rig in subject.rigs(&[Drive::Still]).into_iter().filter(|_| subject.is_plain) {
            let level = |drive| {
                let mut studio = Rig { drive, ..rig }.studio(config(LOW_RATE));
                peak(phrase(&mut studio).process_stereo(&input).as_flattened())
            };
            require(DRIVES.into_iter().any(|drive| level(drive) > 1e-3), || format!("{:?}: silent", rig.running))?;
        }
        Ok(())
    });
}

#[test]
fn any_block_split_gives_the_same_bits() {
    let input = noise_and_tone(FRAMES);
    for_every_subject(|subject| {
        for rig in subject.rigs(&DRIVES) {
            let whole = phrase(&mut rig.studio(config(LOW_RATE))).process_stereo(&input);
            let mut studio = rig.studio(config(LOW_RATE));
            phrase(&mut studio);
            let mut pieces = Vec::new();
            for length in [1, 1, 2, 63, 3, 1, 17, 5, 65, 1, 31, 8].into_iter().cycle() {
                if pieces.len() == FRAMES {
                    break;
                }
                pieces.extend(studio.process_stereo(&input[pieces.len()..FRAMES.min(pieces.len() + length)]));
            }
            identical(&rig, &whole, &pieces)?;
        }
        Ok(())
    });
}

/// Starts a note that is not heard, on a channel and with a wheel and a velocity of its own.
fn play_unheard(studio: &mut Studio, frame: usize, number: u8) {
    let channel = 1 + number % 15;
    studio.midi(frame, [0xb0 | channel, HEARD, 0]).midi(frame, [0xb0 | channel, WHEEL, 8 * number]);
    studio.midi(frame, [0x90 | channel, 30 + 4 * number, 127 - 5 * number]);
}

fn stop_unheard(studio: &mut Studio, frame: usize) {
    (1..16).for_each(|channel| _ = studio.midi(frame, [0xb0 | channel, ALL_SOUND_OFF, 0]));
}

/// Compares the seventeenth note after `before` with the seventeenth note alone in a group that was never used.
/// It is the same note in both, since noise differs from one to the next.
fn same_as_alone(before: impl Fn(&mut Studio)) {
    const START: usize = 3001;
    let input = noise_and_tone(START + FRAMES);
    let seventeenth = |rig: &Rig<'_>, before: &dyn Fn(&mut Studio)| {
        let mut studio = rig.studio(config(LOW_RATE));
        before(&mut studio);
        // The others' wheels move while this voice's is steady, and one of them is released.
        play(&mut studio, START).midi(START + 300, [0xbd, WHEEL, 3]).midi(START + 1500, [0x8e, 82, 0]);
        studio.midi(START + 2500, [0xb0, WHEEL, 50]).lift(START + 7000, 60).process_stereo(&input)
    };
    for_every_subject(|subject| {
        for rig in subject.rigs(&DRIVES).into_iter().filter(|rig| rig.running == Running::PerVoice) {
            let alone = seventeenth(&rig, &|studio| {
                (0..16).for_each(|number| play_unheard(studio, START, number));
            });
            identical(&rig, &alone, &seventeenth(&rig, &before))?;
        }
        Ok(())
    });
}

#[test]
fn any_lane_gives_the_same_bits_whatever_the_others_hold() {
    same_as_alone(|studio| {
        // Eleven notes come and go in the first lane, and five stay.
        for number in 0..16 {
            let frame = 128 * usize::from(number);
            play_unheard(studio, frame, number);
            if number < 11 {
                studio.midi(frame, [0xb1 + number, ALL_SOUND_OFF, 0]);
            }
        }
    });
}

#[test]
fn a_voice_leaves_nothing_to_the_next_in_its_lane() {
    same_as_alone(|studio| {
        (0..16).for_each(|number| play_unheard(studio, 0, 15 - number));
        stop_unheard(studio, 2500);
    });
}

#[test]
fn a_voice_that_is_moved_to_another_group_goes_on_as_it_was() {
    let input = noise_and_tone(FRAMES);
    for_every_subject(|subject| {
        for rig in subject.rigs(&[Drive::Wheel]).into_iter().filter(|rig| rig.running == Running::PerVoice) {
            let seventeenth = |makes_room: bool| {
                let mut studio = rig.studio(config(LOW_RATE));
                (0..16).for_each(|number| play_unheard(&mut studio, 0, number));
                if makes_room {
                    studio.midi(3001, [0xb6, ALL_SOUND_OFF, 0]);
                }
                play(&mut studio, 37).midi(4000, [0xb0, WHEEL, 50]).lift(7000, 60).process_stereo(&input)
            };
            identical(&rig, &seventeenth(false), &seventeenth(true))?;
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
        let shared = (!is_random(subject)).then_some((Running::Shared, Isa::best()));
        let others = Isa::available().into_iter().skip(1).map(|isa| (Running::PerVoice, isa)).chain(shared);
        for drive in [Drive::Still, Drive::Wheel] {
            let render = |running, isa| {
                let mut studio = subject.rig(running, drive).studio(Config { sample_rate: LOW_RATE, isa });
                play(&mut studio, 0).process_stereo(&input).into_flattened()
            };
            let best = render(Running::PerVoice, Isa::best());
            for (running, isa) in others.clone() {
                let error: Vec<f32> = render(running, isa).iter().zip(&best).map(|(a, b)| a - b).collect();
                let level = decibels(rms(&error) / rms(&best).max(1e-3));
                require(level < -60.0, || format!("{running:?} on {}, {drive:?}: off by {level:.0} dB", isa.name()))?;
            }
        }
        Ok(())
    });
}
