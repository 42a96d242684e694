//! A channel's registered parameters (RPNs), and the controllers that select and set them.

use tonewire_protocol::midi::controller::{
    DATA_DECREMENT, DATA_ENTRY, DATA_ENTRY_LSB, DATA_INCREMENT, NRPN_LSB, NRPN_MSB, RPN_LSB, RPN_MSB,
};

const BEND_RANGE: [u8; 2] = [0, 0];
const FINE_TUNING: [u8; 2] = [0, 1];
const COARSE_TUNING: [u8; 2] = [0, 2];
const MPE_CONFIGURATION: [u8; 2] = [0, 6];
const NULL: [u8; 2] = [127, 127];

/// In cents: what increments count from until a range is set.
const DEFAULT_BEND_RANGE: i32 = 200;
const FINE_CENTRE: i32 = 8192;

/// A change that affects other channels too.
pub(crate) enum RpnChange {
    BendRange,
    /// An MPE zone is to have this many member channels.
    Zone(u8),
}

/// A channel's bend range and tuning, and which parameter data entry sets.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct RegisteredParameters {
    selected: [u8; 2],
    /// An NRPN was selected last, so data is not meant for these.
    is_nrpn_selected: bool,
    /// In cents. Without it, the keyboard's `bend_range` holds.
    pub(crate) bend_cents: Option<i32>,
    /// [`FINE_CENTRE`] is in tune, and 0 a semitone flat.
    fine: i32,
    /// In semitones.
    coarse: i32,
}

impl Default for RegisteredParameters {
    fn default() -> Self {
        Self { selected: NULL, is_nrpn_selected: false, bend_cents: None, fine: FINE_CENTRE, coarse: 0 }
    }
}

impl RegisteredParameters {
    /// Ignores controllers that have nothing to do with parameters.
    pub(crate) fn control(&mut self, number: u8, value: u8) -> Option<RpnChange> {
        match number {
            RPN_MSB => self.select(0, value),
            RPN_LSB => self.select(1, value),
            NRPN_MSB | NRPN_LSB => self.is_nrpn_selected = true,
            DATA_ENTRY | DATA_ENTRY_LSB | DATA_INCREMENT | DATA_DECREMENT if !self.is_nrpn_selected => {
                return self.data_entry(number, value);
            }
            _ => {}
        }
        None
    }

    fn select(&mut self, byte: usize, value: u8) {
        self.selected[byte] = value;
        self.is_nrpn_selected = false;
    }

    fn data_entry(&mut self, number: u8, byte: u8) -> Option<RpnChange> {
        // The high byte counts in `unit`s, and the low byte and the increments in ones.
        let updated = |previous: i32, unit: i32| {
            let value = match number {
                DATA_ENTRY => i32::from(byte) * unit,
                DATA_ENTRY_LSB => previous - previous % unit + i32::from(byte).min(unit - 1),
                DATA_INCREMENT => previous + 1,
                _ => previous - 1,
            };
            value.clamp(0, 128 * unit - 1)
        };
        match self.selected {
            BEND_RANGE => {
                self.bend_cents = Some(updated(self.bend_cents.unwrap_or(DEFAULT_BEND_RANGE), 100));
                return Some(RpnChange::BendRange);
            }
            FINE_TUNING => self.fine = updated(self.fine, 128),
            COARSE_TUNING => self.coarse = updated(self.coarse + 64, 1) - 64,
            MPE_CONFIGURATION if number == DATA_ENTRY => return Some(RpnChange::Zone(byte)),
            _ => {}
        }
        None
    }

    pub(crate) fn deselected(self) -> Self {
        Self { selected: NULL, ..self }
    }

    /// Every value as at the start, with the same parameter selected.
    pub(crate) fn cleared(self) -> Self {
        Self { selected: self.selected, is_nrpn_selected: self.is_nrpn_selected, ..Self::default() }
    }

    /// In semitones.
    pub(crate) fn bend_range(&self) -> Option<f32> {
        self.bend_cents.map(|cents| cents as f32 / 100.0)
    }

    /// In semitones.
    pub(crate) fn tuning(&self) -> f32 {
        self.coarse as f32 + (self.fine - FINE_CENTRE) as f32 / FINE_CENTRE as f32
    }
}
