//! What a mapped control does when it moves.

use serde_json::Value;
use tonewire_modules::catalog;
use tonewire_protocol::{MappingSource, ParamPath, Problem};

use super::Editor;

impl Editor {
    /// Hears that the OSC control at `address` is at `position` (0 to 1): learns it if a control is awaited, and
    /// starts its actions. Returns the values for the caller to set, or None if the address is not mapped.
    pub(crate) fn move_osc_control(
        &mut self,
        address: &str,
        position: f64,
    ) -> Result<Option<Vec<(ParamPath, Value)>>, Problem> {
        let heard = |source: &MappingSource| matches!(source, MappingSource::Osc(mapped) if mapped == address);
        Ok(Some(self.patch().mapped_values(heard, position, catalog())).filter(|values| !values.is_empty()))
    }
}
