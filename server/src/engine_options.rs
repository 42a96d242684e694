//! The user's choice of sample rate and vector instructions.

use tonewire_engine::{Isa, SAMPLE_RATES};
use tonewire_protocol::{Problem, Unit, quote};

/// Reads the value of `--rate`.
pub(crate) fn sample_rate(text: &str) -> Result<u32, String> {
    let rate = Unit::Hertz.parse(text).map_err(|problem| problem.sentence())?;
    let fits = rate.fract() == 0.0 && SAMPLE_RATES.contains(&(rate as u32));
    fits.then_some(rate as u32).ok_or(format!(
        "give a whole number from {} to {}",
        SAMPLE_RATES.start(),
        SAMPLE_RATES.end()
    ))
}

/// The fastest vector instructions, unless `TONEWIRE_SIMD` names others.
pub(crate) fn chosen_isa() -> Result<Isa, Problem> {
    let Ok(name) = std::env::var("TONEWIRE_SIMD") else { return Ok(Isa::best()) };
    let available = Isa::available();
    available.iter().copied().find(|isa| isa.name() == name).ok_or_else(|| {
        let message = format!("TONEWIRE_SIMD is {}, which this processor lacks", quote(&name));
        Problem::unknown(message, "", available.iter().map(|isa| isa.name()))
    })
}
