//! A patch's mappings: adding and removing them, and querying them.

use serde_json::Value;

use super::source::needs_one_source;
use super::{Action, ActionMapping, KEYS, Mapping, MappingSource};
use crate::param_value::check_depth;
use crate::patch::members::JsonObject;
use crate::{Catalog, Code, ParamPath, Patch, Problem, limits};

/// One item of a patch's `mappings`.
pub(in crate::patch) enum Entry {
    Param(Mapping),
    Action(ActionMapping),
}

impl Entry {
    pub(in crate::patch) fn from_json(json: &Value, patch: &Patch, catalog: &Catalog) -> Result<Self, Problem> {
        let members = JsonObject::new(json, "a mapping", KEYS)?;
        let source = MappingSource::read(&members)?.ok_or_else(needs_one_source)?;
        if members.get("action").is_some() {
            return ActionMapping::read(&members, source).map(Self::Action);
        }
        let to: ParamPath = members.parsed("to")?;
        let (param, _) = patch.param(&to, catalog).map_err(|problem| problem.within("to"))?;
        Mapping::read(&members, source, to, param).map(Self::Param)
    }
}

impl Patch {
    /// The mappings to parameters.
    pub fn mappings(&self) -> &[Mapping] {
        &self.mappings
    }

    pub fn action_mappings(&self) -> &[ActionMapping] {
        &self.actions
    }

    /// The source of every mapping, to a parameter or to an action.
    pub fn mapped_sources(&self) -> impl Iterator<Item = &MappingSource> {
        self.mappings.iter().map(|mapping| &mapping.source).chain(self.actions.iter().map(|mapping| &mapping.source))
    }

    /// The value that each mapping whose source `matches` gives for a control at `position` (0 to 1), in any mode.
    pub fn mapped_values(
        &self,
        matches: impl Fn(&MappingSource) -> bool,
        position: f64,
        catalog: &Catalog,
    ) -> Vec<(ParamPath, Value)> {
        let mappings = self.mappings.iter().filter(|mapping| matches(&mapping.source));
        let value = |mapping: &Mapping| Some(mapping.value_at(self.param(&mapping.to, catalog).ok()?.0, position));
        mappings.filter_map(|mapping| Some((mapping.to.clone(), value(mapping)?))).collect()
    }

    /// Where each mapped control (0 to 1) would have to be for its parameter's current value.
    pub fn mapped_positions(&self, catalog: &Catalog) -> Vec<(&MappingSource, f64)> {
        let position = |mapping: &Mapping| {
            let (param, value) = self.param(&mapping.to, catalog).ok()?;
            mapping.position_of(param, &value)
        };
        self.mappings.iter().filter_map(|mapping| Some((&mapping.source, position(mapping)?))).collect()
    }

    /// For each MIDI channel, a bit for each controller that is mapped.
    pub fn mapped_controllers(&self) -> [u128; 16] {
        let mut mapped = [0; 16];
        for source in self.mapped_sources() {
            let (controllers, channel) = match *source {
                MappingSource::Controller { number, channel } => (1 << number, channel),
                MappingSource::ControllerPair { number, channel } => ((1 | 1 << 32) << number, channel),
                _ => continue,
            };
            for (number, bits) in (1..).zip(&mut mapped) {
                if channel.is_none_or(|channel| channel == number) {
                    *bits |= controllers;
                }
            }
        }
        mapped
    }

    /// Returns the mapping as it is stored.
    pub(crate) fn map(&mut self, json: &Value, catalog: &Catalog) -> Result<Value, Problem> {
        // A mapping is nested two levels deep in a patch file, which must still load.
        check_depth(json, limits::JSON_DEPTH - 2)?;
        Ok(match Entry::from_json(json, self, catalog)? {
            Entry::Param(new) => {
                upsert(&mut self.mappings, new, |a, b| (&a.source, &a.to) == (&b.source, &b.to)).to_json()
            }
            Entry::Action(new) => {
                upsert(&mut self.actions, new, |a, b| (&a.source, a.action) == (&b.source, b.action)).to_json()
            }
        })
    }

    /// Removes the mappings that have the source and the target that `json` gives. Returns those, spelled as stored.
    pub(crate) fn unmap(&mut self, json: &Value, catalog: &Catalog) -> Result<Value, Problem> {
        let members = JsonObject::new(json, "a mapping", KEYS)?;
        let source = MappingSource::read(&members)?;
        let to = members.get("to").map(|_| members.parsed::<ParamPath>("to")).transpose()?;
        let action = members.get("action").map(|_| members.parsed::<Action>("action")).transpose()?;
        if let Some(to) = &to {
            self.param(to, catalog).map_err(|problem| problem.within("to"))?;
        }
        if source.is_none() && to.is_none() && action.is_none() {
            return Err(Problem::new(Code::Syntax, "`unmap` needs a source, `to` or `action`")
                .hint(r#"write {"cc": 14} or {"to": "env.attack"}"#));
        }

        let has_channel = members.get("channel").is_some();
        let is_source = |own: &MappingSource| {
            source.as_ref().is_none_or(|wanted| wanted == own || (!has_channel && *wanted == own.with_channel(None)))
        };
        let count = self.mapped_sources().count();
        self.mappings
            .retain(|own| !(is_source(&own.source) && action.is_none() && to.as_ref().is_none_or(|to| *to == own.to)));
        self.actions.retain(|own| {
            !(is_source(&own.source) && to.is_none() && action.is_none_or(|wanted| wanted == own.action))
        });
        if self.mapped_sources().count() == count {
            return Err(Problem::new(Code::UnknownName, "there is no such mapping").hint("`twctl map` lists them"));
        }

        let mut pattern = source.as_ref().map(MappingSource::to_json).unwrap_or_default();
        if has_channel {
            pattern.entry("channel").or_insert(0.into());
        }
        pattern.extend(to.map(|to| ("to".into(), to.to_string().into())));
        pattern.extend(action.map(|action| ("action".into(), action.to_string().into())));
        Ok(pattern.into())
    }
}

/// Replaces the item that is the same as `new`, or appends `new`.
fn upsert<T>(list: &mut Vec<T>, new: T, is_same: impl Fn(&T, &T) -> bool) -> &T {
    let index = list.iter().position(|old| is_same(old, &new)).unwrap_or(list.len());
    list.splice(index..list.len().min(index + 1), [new]);
    &list[index]
}
