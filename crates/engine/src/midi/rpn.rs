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
const USUAL_BEND_RANGE: i32 = 200;
const CENTRE: i32 = 8192;

/// A change that concerns other channels too.
pub(crate) enum News {
    BendRange,
    /// An MPE zone is to have this many member channels.
    Zone(u8),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Parameters {
    selected: [u8; 2],
    /// An NRPN was selected last, so data is not meant for these.
    is_bypassed: bool,
    /// In cents. Without it, the keyboard's `bend_range` holds.
    pub(crate) bend_cents: Option<i32>,
    /// [`CENTRE`] is in tune, and 0 a semitone flat.
    fine: i32,
    /// In semitones.
    coarse: i32,
}

impl Default for Parameters {
    fn default() -> Self {
        Self { selected: NULL, is_bypassed: false, bend_cents: None, fine: CENTRE, coarse: 0 }
    }
}

impl Parameters {
    /// Passes over controllers that have nothing to do with parameters.
    pub(crate) fn control(&mut self, number: u8, value: u8) -> Option<News> {
        match number {
            RPN_MSB => (self.selected[0], self.is_bypassed) = (value, false),
            RPN_LSB => (self.selected[1], self.is_bypassed) = (value, false),
            NRPN_MSB | NRPN_LSB => self.is_bypassed = true,
            DATA_ENTRY | DATA_ENTRY_LSB | DATA_INCREMENT | DATA_DECREMENT if !self.is_bypassed => {
                return self.enter(number, value);
            }
            _ => {}
        }
        None
    }

    fn enter(&mut self, number: u8, byte: u8) -> Option<News> {
        // The high byte counts in `unit`s, and the low byte and the increments in ones.
        let entered = |former: i32, unit: i32| {
            let value = match number {
                DATA_ENTRY => i32::from(byte) * unit,
                DATA_ENTRY_LSB => former - former % unit + i32::from(byte).min(unit - 1),
                DATA_INCREMENT => former + 1,
                _ => former - 1,
            };
            value.clamp(0, 128 * unit - 1)
        };
        match self.selected {
            BEND_RANGE => {
                self.bend_cents = Some(entered(self.bend_cents.unwrap_or(USUAL_BEND_RANGE), 100));
                return Some(News::BendRange);
            }
            FINE_TUNING => self.fine = entered(self.fine, 128),
            COARSE_TUNING => self.coarse = entered(self.coarse + 64, 1) - 64,
            MPE_CONFIGURATION if number == DATA_ENTRY => return Some(News::Zone(byte)),
            _ => {}
        }
        None
    }

    pub(crate) fn deselected(self) -> Self {
        Self { selected: NULL, ..self }
    }

    /// Every value as at the start, with the same parameter selected.
    pub(crate) fn cleared(self) -> Self {
        Self { selected: self.selected, is_bypassed: self.is_bypassed, ..Self::default() }
    }

    /// In semitones.
    pub(crate) fn bend_range(&self) -> Option<f32> {
        self.bend_cents.map(|cents| cents as f32 / 100.0)
    }

    /// In semitones.
    pub(crate) fn tuning(&self) -> f32 {
        self.coarse as f32 + (self.fine - CENTRE) as f32 / CENTRE as f32
    }
}
