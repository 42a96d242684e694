//! The part that a module plays in a patch.

/// What the engine and the server must know about a module type, beyond its ports and parameters.
///
/// Each module declares its own, and [`role`](crate::api::role()) looks it up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Turns its inputs into its outputs, and needs no special treatment.
    Processor,
    /// Makes sound. If it has a gate input for notes, it falls silent some time after that gate closes.
    Generator,
    /// Falls to zero some time after its gate closes. One that sets a voice's level keeps that voice alive.
    Envelope,
    /// Multiplies its input by a level. It has no kernel, and is compiled into the cables that leave it.
    Amplifier,
    /// Turns notes into voices.
    Keyboard,
    /// Reads the audio device's input.
    Input,
    /// Writes to the audio device, through two outputs that patches do not see.
    Output,
    /// Delays by one sample, and so may close a loop.
    Feedback,
    /// Wires other modules in series. It has no kernel.
    Chain,
}
