//! Gives each value a buffer that no other value needs while it lives.

use std::ops::RangeInclusive;

use tonewire_modules::Source;

use super::program::{Program, Sparse, VALUE, buffer_of, value_index};
use super::schedule::{FIRST_CONTROL, MIX_TERMS, Schedule, Step};

/// The first and last step that touch a value, counted through the whole schedule.
#[derive(Clone, Copy)]
struct Lifetime {
    first: usize,
    last: usize,
    per_voice: bool,
}

pub(super) fn assign(schedule: &mut Schedule, program: &mut Program, controls: usize) {
    find_steady_values(schedule, program);
    let values = program.values as usize;
    let mut lifetimes: Vec<Option<Lifetime>> = vec![None; values];
    visit(schedule, |buffer, span, per_voice| {
        if let Some(value) = value_index(*buffer) {
            let lifetime = lifetimes[value].get_or_insert(Lifetime { first: usize::MAX, last: 0, per_voice });
            lifetime.first = lifetime.first.min(*span.start());
            lifetime.last = lifetime.last.max(*span.end());
        }
    });

    // At one step, starts sort before ends, so that no step writes a buffer that it reads.
    let used = lifetimes.iter().enumerate().filter_map(|(value, lifetime)| Some((value, (*lifetime)?)));
    let mut events: Vec<_> = used
        .flat_map(|(value, lifetime)| {
            [(lifetime.first, false, value, lifetime.per_voice), (lifetime.last, true, value, lifetime.per_voice)]
        })
        .collect();
    events.sort_unstable();
    let mut buffers = vec![0; values];
    let mut pools = [FIRST_CONTROL + controls as u32, 0].map(|size| (size, [Vec::new(), Vec::new()]));
    for (_, is_end, value, per_voice) in events {
        let (size, free) = &mut pools[usize::from(per_voice)];
        // If sparse values shared buffers with audio, the audio would spread over more memory than the cache holds.
        let free = &mut free[usize::from(program.sparse.contains_key(&(VALUE | value as u32)))];
        if is_end {
            free.push(buffers[value]);
        } else {
            // The buffer that was freed last is the likeliest to be in the cache.
            buffers[value] = free.pop().unwrap_or_else(|| {
                *size += 1;
                *size - 1
            });
        }
    }
    visit(schedule, |buffer, _, _| *buffer = value_index(*buffer).map_or(*buffer, |value| buffers[value]));

    [schedule.shared_buffers, schedule.voice_buffers] = pools.map(|(size, _)| size as usize);
    let steps = schedule.passes.iter().flat_map(|pass| &pass.steps);
    let widths = steps.map(|step| if let Step::Run { sources, .. } = step { sources.len() + 2 } else { 0 });
    schedule.adapters = widths.fold(3 * MIX_TERMS, usize::max);
}

fn find_steady_values(schedule: &mut Schedule, program: &mut Program) {
    for step in schedule.passes.iter_mut().filter(|pass| pass.keyboard.is_some()).flat_map(|pass| &mut pass.steps) {
        let (Step::Mix { out, .. } | Step::Modulate { out, .. }) = *step else { continue };
        let is_steady = |source: &Source| match source {
            Source::Own(value) => program.sparse.get(value) == Some(&Sparse::Steady),
            Source::Shared(buffer) => value_index(*buffer).is_none(),
        };
        if step.operands().0.into_iter().all(|source| is_steady(source)) {
            program.sparse.insert(out, Sparse::Steady);
        }
    }
}

/// Calls `on_buffer` with each buffer that the schedule names, the steps over which that use needs it, and whether
/// it is per voice. What a loop or a voice pass shares with the outside is needed for all of its repeats.
fn visit(schedule: &mut Schedule, mut on_buffer: impl FnMut(&mut u32, &RangeInclusive<usize>, bool)) {
    let mut position = 0;
    for pass in &mut schedule.passes {
        let per_voice = pass.keyboard.is_some();
        let whole_pass = position..=position + pass.steps.len();
        let mut whole_loop = 0..=0;
        for step in &mut pass.steps {
            if let Step::Loop { steps } = step {
                whole_loop = position..=position + *steps;
            }
            let here = position..=position;
            let read = if matches!(step, Step::LoopInput { .. }) { &whole_loop } else { &here };
            let written = if matches!(step, Step::LoopOutput { .. }) { &whole_loop } else { &here };
            let (sources, outputs) = step.operands();
            for source in sources {
                match source {
                    Source::Own(_) => on_buffer(buffer_of(source), read, per_voice),
                    Source::Shared(_) => on_buffer(buffer_of(source), &whole_pass, false),
                }
            }
            for out in outputs.iter_mut() {
                on_buffer(out, written, per_voice);
            }
            position += 1;
        }
        for total in &mut pass.buses {
            on_buffer(total, &(position..=position), false);
        }
        position += 1;
    }
}
