//! Rules that every module in the registry keeps.
