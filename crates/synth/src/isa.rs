//! The choice of vector instructions.

use tonewire_engine::{Config, Isa};
use tonewire_protocol::{Problem, quote};

/// With the fastest vector instructions, unless `TONEWIRE_SIMD` names others.
pub(crate) fn engine_config(sample_rate: u32) -> Result<Config, Problem> {
    let Ok(name) = std::env::var("TONEWIRE_SIMD") else { return Ok(Config { sample_rate, isa: Isa::best() }) };
    let available = Isa::available();
    let isa = available.iter().copied().find(|isa| isa.name() == name).ok_or_else(|| {
        let message = format!("TONEWIRE_SIMD is {}, which this processor lacks", quote(&name));
        Problem::unknown(message, "", available.iter().map(|isa| isa.name()))
    })?;
    Ok(Config { sample_rate, isa })
}
