//! What every module must do. The tests run over the whole registry, so a new module is covered as it stands.

mod descriptions;
mod extremes;
mod live;
mod rates;
mod rig;
mod sameness;
mod subject;
