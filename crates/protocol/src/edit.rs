//! Edits, and what each does to a patch.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::param_value::{optional_gain, optional_seconds};
use crate::patch::{CableEntry, check_id};
use crate::{Cable, Catalog, Code, Endpoint, ModuleSpec, ParamPath, Patch, Problem, limits};

/// One change to a patch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "op", rename_all = "lowercase", deny_unknown_fields)]
#[non_exhaustive]
pub enum Edit {
    /// Adds a module, written as in a patch.
    Add { id: String, module: Value },
    /// Removes a module with its cables, its mappings and its entry in a chain.
    Remove { id: String },
    /// Adds a cable, or changes the amount of an existing one.
    Connect {
        from: String,
        to: String,
        /// Multiplies the signal; in octaves on a parameter in Hz. 1 if absent.
        #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "optional_gain")]
        amount: Option<f64>,
    },
    /// Removes a cable.
    Disconnect { from: String, to: String },
    /// Sets a parameter, `bypass`, `poly`, `comment` or `ui`. Null restores the default.
    Set {
        param: String,
        value: Value,
        /// Seconds that a continuous parameter takes to reach the value.
        #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "optional_seconds")]
        glide: Option<f64>,
    },
    /// Replaces a module, keeping the cables and mappings that still fit.
    Replace { id: String, module: Value },
    /// Inserts a module into the cable between `from` and `to`: a new one if `module` is given.
    Insert {
        id: String,
        /// If absent, `id` names a module that is already in the patch.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        module: Option<Value>,
        from: String,
        to: String,
    },
    /// Changes a module's id. Cables, mappings and chains are updated.
    Rename { id: String, to: String },
    /// Adds a mapping, written as in a patch, replacing any with the same source and target.
    Map { mapping: Value },
    /// Removes every mapping that has the source, `channel`, `to` and `action` that are given.
    Unmap { mapping: Value },
}

/// A change of a module's id. The module keeps its state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rename {
    pub from: String,
    pub to: String,
}

impl Patch {
    /// This patch with all of `edits` applied in order, or the first problem.
    ///
    /// The edits' values are normalised to what the patch stores, so that a client's copy need not know about units.
    pub fn edited(&self, edits: &mut [Edit], catalog: &Catalog) -> Result<Patch, Problem> {
        let mut patch = self.clone();
        for (index, edit) in edits.iter_mut().enumerate() {
            let locate = |problem: Problem| problem.within(index).within("edits");
            patch.apply(edit, catalog).map_err(locate)?;
            patch.check_limits().map_err(locate)?;
            patch.normalize(edit).map_err(locate)?;
        }
        // Last, because a transaction may name a module in a chain before adding it.
        patch.check_modules(catalog)?;
        Ok(patch)
    }

    /// Sets one field in place and returns what was stored there before. Null restores the default.
    /// A chain's `order` and `poly` need [`Self::edited`], which checks them against the other modules.
    pub fn set(&mut self, path: &ParamPath, value: &Value, catalog: &Catalog) -> Result<Value, Problem> {
        let index = self.module_index(&path.module)?;
        let spec = &mut self.modules[index];
        let param = catalog.module(spec.type_name())?.field(&path.param)?;
        let value = if value.is_null() { Value::Null } else { param.accept(value)? };
        let before = spec.get(&param.name).cloned().unwrap_or_default();
        spec.put(&param.name, value);
        Ok(before)
    }

    /// As [`Self::set`], for a field of a module that is there and a value that the field has already accepted.
    #[doc(hidden)]
    pub fn store(&mut self, path: &ParamPath, value: Value) -> Value {
        let Some(spec) = self.modules.get_mut(&path.module) else { return Value::Null };
        let before = spec.get(&path.param).cloned().unwrap_or_default();
        spec.put(&path.param, value);
        before
    }

    fn apply(&mut self, edit: &mut Edit, catalog: &Catalog) -> Result<(), Problem> {
        match edit {
            Edit::Add { id, module } => self.add(id, module, catalog),
            Edit::Remove { id } => self.remove(id),
            Edit::Connect { from, to, amount } => {
                self.connect(from.parse()?, to.parse()?, amount.unwrap_or(1.0), catalog)
            }
            Edit::Disconnect { from, to } => {
                let from = from.parse()?;
                let to = to.parse()?;
                self.find_cable(&from, &to, catalog)?;
                self.remove_cables(connects(&from, &to));
                Ok(())
            }
            Edit::Set { param, value, glide } => {
                Edit::check_glide(*glide)?;
                self.set(&param.parse()?, value, catalog).map(drop)
            }
            Edit::Replace { id, module } => self.replace(id, module, catalog),
            Edit::Insert { id, module, from, to } => {
                let from = from.parse()?;
                let to = to.parse()?;
                self.find_cable(&from, &to, catalog)?;
                if let Some(module) = module {
                    self.add(id, module, catalog)?;
                }
                self.splice(id, from, to, catalog)
            }
            Edit::Rename { id, to } => self.rename(id, to),
            Edit::Map { mapping } => normalize_mapping(self.map(mapping, catalog), mapping),
            Edit::Unmap { mapping } => normalize_mapping(self.unmap(mapping, catalog), mapping),
        }
    }

    /// Rewrites the values of an applied edit as the patch now stores them.
    fn normalize(&self, edit: &mut Edit) -> Result<(), Problem> {
        match edit {
            Edit::Add { id, module } | Edit::Replace { id, module } | Edit::Insert { id, module: Some(module), .. } => {
                *module = self.module(id)?.to_json();
            }
            Edit::Set { param, value, .. } => {
                let path: ParamPath = param.parse()?;
                *value = self.module(&path.module)?.get(&path.param).cloned().unwrap_or_default();
                *param = path.to_string();
            }
            _ => {}
        }
        Ok(())
    }

    fn check_new_id(&self, id: &str) -> Result<(), Problem> {
        if self.modules.contains_key(id) {
            return Err(Problem::new(Code::Conflict, format!("there is already a module `{id}`"))
                .hint("choose another id, or replace that module"));
        }
        check_id(id)
    }

    fn add(&mut self, id: &str, module: &Value, catalog: &Catalog) -> Result<(), Problem> {
        self.check_new_id(id)?;
        self.modules.insert(id.into(), read_module(module, catalog)?);
        Ok(())
    }

    fn remove(&mut self, id: &str) -> Result<(), Problem> {
        self.modules.shift_remove_index(self.module_index(id)?);
        self.remove_cables(|cable| cable.from.module == id || cable.to.module == id);
        self.mappings.retain(|mapping| mapping.to.module != id);
        self.change_chain_member(id, None);
        Ok(())
    }

    fn connect(&mut self, from: Endpoint, to: Endpoint, amount: f64, catalog: &Catalog) -> Result<(), Problem> {
        self.check_cable(&from, &to, catalog)?;
        let existing = self.cables_as_written().find(connects(&from, &to)).map(|cable| (cable.entry, cable.amount));
        let entry = match existing {
            Some((_, existing_amount)) if existing_amount == amount => return Ok(()),
            Some((index, _)) if self.cable_entries[index].endpoints.len() == 2 => {
                self.cable_entries[index].with_amount(amount)?
            }
            _ => CableEntry::single(from.clone(), to.clone(), 1.0).with_amount(amount)?,
        };
        if existing.is_some() {
            self.remove_cables(connects(&from, &to));
        }
        self.cable_entries.insert(existing.map_or(self.cable_entries.len(), |(index, _)| index), entry);
        Ok(())
    }

    /// The entry that holds a cable, and the cable's amount.
    fn find_cable(&self, from: &Endpoint, to: &Endpoint, catalog: &Catalog) -> Result<(usize, f64), Problem> {
        if let Some(cable) = self.cables_as_written().find(connects(from, to)) {
            return Ok((cable.entry, cable.amount));
        }
        let problem = Problem::new(Code::UnknownName, format!("there is no cable `{from} -> {to}`"));
        let between = |a: &Endpoint, b: &Endpoint| {
            self.cables_as_written().find(|cable| cable.from.module == a.module && cable.to.module == b.module)
        };
        if let Some(similar) = between(from, to).or_else(|| between(to, from)) {
            return Err(problem.hint(format!("did you mean `{} -> {}`?", similar.from, similar.to)));
        }
        self.check_cable(from, to, catalog)?;
        Err(problem.hint("`twctl show` lists the cables"))
    }

    fn remove_cables(&mut self, should_remove: impl Fn(&Cable<'_>) -> bool) {
        for entry in std::mem::take(&mut self.cable_entries) {
            if entry.cables(0).any(|cable| should_remove(&cable)) {
                self.cable_entries.extend(entry.without(&should_remove))
            } else {
                self.cable_entries.push(entry)
            }
        }
    }

    /// The cable's amount stays on the half that leads to `to`, where its unit belongs.
    fn splice(&mut self, id: &str, from: Endpoint, to: Endpoint, catalog: &Catalog) -> Result<(), Problem> {
        let (_, amount) = self.find_cable(&from, &to, catalog)?;
        let middle = Endpoint { module: id.into(), port: None };
        self.remove_cables(connects(&from, &to));
        self.connect(from, middle.clone(), 1.0, catalog)?;
        self.connect(middle, to, amount, catalog)
    }

    fn replace(&mut self, id: &str, module: &Value, catalog: &Catalog) -> Result<(), Problem> {
        let index = self.module_index(id)?;
        let mut spec = read_module(module, catalog)?;
        if spec.get("ui").is_none()
            && let Some(ui) = self.modules[index].get("ui")
        {
            spec.put("ui", ui.clone());
        }
        let info = catalog.module(spec.type_name())?;
        self.modules[index] = spec;

        let has_output = |name: &str| info.outputs.iter().any(|port| port.name == name);
        let has_input = |name: &str| info.destinations().any(|port| port == name);
        self.remove_cables(|cable| {
            let [(from, output), (to, input)] = cable.ends();
            (from == id && !has_output(output)) || (to == id && !has_input(input))
        });
        self.mappings.retain(|mapping| {
            mapping.to.module != id || info.field(&mapping.to.param).is_ok_and(|param| mapping.fits(param))
        });
        if !has_input("in") || !has_output("out") {
            self.change_chain_member(id, None);
        }
        Ok(())
    }

    fn rename(&mut self, id: &str, new_id: &str) -> Result<(), Problem> {
        let index = self.module_index(id)?;
        if id == new_id {
            return Ok(());
        }
        self.check_new_id(new_id)?;
        // Cannot fail: the new id is free.
        let _ = self.modules.replace_index(index, new_id.into());
        for entry in
            self.cable_entries.iter_mut().filter(|entry| entry.endpoints.iter().any(|endpoint| endpoint.module == id))
        {
            for endpoint in Arc::make_mut(&mut entry.endpoints).iter_mut().filter(|endpoint| endpoint.module == id) {
                endpoint.module = new_id.into();
            }
        }
        for mapping in self.mappings.iter_mut().filter(|mapping| mapping.to.module == id) {
            mapping.to.module = new_id.into();
        }
        self.change_chain_member(id, Some(new_id));
        Ok(())
    }

    fn change_chain_member(&mut self, id: &str, new_id: Option<&str>) {
        for chain in self.modules.values_mut().filter(|spec| spec.members().any(|member| member == id)) {
            let order = chain.members().filter_map(|member| if member == id { new_id } else { Some(member) }).collect();
            chain.put("order", order);
        }
    }
}

impl Edit {
    /// Rejects a glide time that is out of range.
    pub fn check_glide(glide: Option<f64>) -> Result<(), Problem> {
        match glide {
            Some(seconds) if !(0.0..=limits::GLIDE_SECONDS).contains(&seconds) => {
                Err(Problem::new(Code::BadValue, format!("a glide cannot take {seconds} s"))
                    .hint(format!("give 0 to {} seconds", limits::GLIDE_SECONDS))
                    .within("glide"))
            }
            _ => Ok(()),
        }
    }
}

fn read_module(module: &Value, catalog: &Catalog) -> Result<ModuleSpec, Problem> {
    ModuleSpec::from_json(module, catalog).map_err(|problem| problem.within("module"))
}

fn normalize_mapping(stored: Result<Value, Problem>, mapping: &mut Value) -> Result<(), Problem> {
    *mapping = stored.map_err(|problem| problem.within("mapping"))?;
    Ok(())
}

fn connects<'a>(from: &'a Endpoint, to: &'a Endpoint) -> impl Fn(&Cable<'_>) -> bool + 'a {
    move |cable| cable.ends() == [from.as_source(), to.as_destination()]
}
