//! From a wiring to a schedule, in four passes: make the operations, fuse some, order them, and give them buffers.

mod buffers;
pub(crate) mod controls;
mod fusion;
mod operations;
mod order;
mod program;
pub(crate) mod schedule;

use crate::wiring::Wiring;
use controls::ControlBuilder;
use schedule::Schedule;

/// A step's `node` is that node's index in `wiring`. The knobs and amounts that steps read are added to `controls`.
pub(crate) fn compile(wiring: &Wiring, controls: &mut ControlBuilder<'_>) -> Schedule {
    let mut program = operations::build(wiring, controls);
    fusion::fuse(&mut program, wiring, controls.constant(1.0));
    let mut schedule = order::arrange(&mut program);
    buffers::assign(&mut schedule, &mut program, controls.len());
    schedule
}
