//! What every module must do. The tests run over the whole registry, so a new module is covered as it stands.

mod descriptions;
mod determinism;
mod extremes;
mod live_edits;
mod mismatches;
mod sample_rates;
mod subject;
mod test_patch;
