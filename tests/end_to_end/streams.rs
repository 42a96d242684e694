//! Scopes, spectra, meters and their displays.
