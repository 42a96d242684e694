//! Edits, and what each does to a patch.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::param_value::{optional_gain, optional_seconds};
use crate::patch::{CableRun, check_id};
use crate::{Cable, Catalog, Code, Endpoint, ModuleSpec, ParamPath, Patch, Problem, limits};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "op", rename_all = "lowercase", deny_unknown_fields)]
#[non_exhaustive]
pub enum Edit {
    /// Adds a module, written as in a patch.
    Add { id: String, module: Value },
    /// Removes a module with its cables, its mappings and its place in a chain.
    Remove { id: String },
    /// Adds a cable, or changes the amount of one that is there.
    Connect {
        from: String,
        to: String,
        #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "optional_gain")]
        amount: Option<f64>,
    },
    /// Removes a cable.
    Disconnect { from: String, to: String },
    /// Sets a parameter, `bypass`, `poly`, `comment` or `ui`. Null restores the default.
    Set {
        param: String,
        value: Value,
        /// Seconds that a continuous parameter takes to get there.
        #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "optional_seconds")]
        glide: Option<f64>,
    },
    /// Puts another module in one's place, keeping the cables and mappings that still fit.
    Replace { id: String, module: Value },
    /// Splices a module into the cable between `from` and `to`: a new one if `module` is given.
    Insert {
        id: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        module: Option<Value>,
        from: String,
        to: String,
    },
    /// Changes a module's id. Cables, mappings and chains follow.
    Rename { id: String, to: String },
    /// Adds a mapping, written as in a patch, in place of any with the same source and target.
    Map { mapping: Value },
    /// Removes every mapping that has the source, `channel`, `to` and `action` that are given.
    Unmap { mapping: Value },
}

/// A module that is the same one under another id, and so keeps its state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rename {
    pub from: String,
    pub to: String,
}

impl Patch {
    /// This patch with all of `edits` applied in order, or the first problem.
    ///
    /// The edits' values are left as the patch stores them, so that a mirror need not know about units.
    pub fn edited(&self, edits: &mut [Edit], catalog: &Catalog) -> Result<Patch, Problem> {
        let mut patch = self.clone();
        for (index, edit) in edits.iter_mut().enumerate() {
            let applied = patch.apply(edit, catalog).and_then(|()| patch.check_limits());
            applied.and_then(|()| patch.restate(edit)).map_err(|problem| problem.within(index).within("edits"))?;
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

    fn apply(&mut self, edit: &mut Edit, catalog: &Catalog) -> Result<(), Problem> {
        match edit {
            Edit::Add { id, module } => self.add(id, module, catalog),
            Edit::Remove { id } => self.remove(id),
            Edit::Connect { from, to, amount } => {
                self.connect(from.parse()?, to.parse()?, amount.unwrap_or(1.0), catalog)
            }
            Edit::Disconnect { from, to } => {
                let (from, to) = (from.parse()?, to.parse()?);
                self.find_cable(&from, &to, catalog)?;
                self.cut(joining(&from, &to));
                Ok(())
            }
            Edit::Set { param, value, glide } => {
                Edit::check_glide(*glide)?;
                self.set(&param.parse()?, value, catalog).map(drop)
            }
            Edit::Replace { id, module } => self.replace(id, module, catalog),
            Edit::Insert { id, module, from, to } => {
                let (from, to) = (from.parse()?, to.parse()?);
                self.find_cable(&from, &to, catalog)?;
                module.as_ref().map_or(Ok(()), |module| self.add(id, module, catalog))?;
                self.splice(id, from, to, catalog)
            }
            Edit::Rename { id, to } => self.rename(id, to),
            Edit::Map { mapping } => restate_mapping(self.map(mapping, catalog), mapping),
            Edit::Unmap { mapping } => restate_mapping(self.unmap(mapping, catalog), mapping),
        }
    }

    fn restate(&self, edit: &mut Edit) -> Result<(), Problem> {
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
        self.cut(|cable| cable.from.module == id || cable.to.module == id);
        self.mappings.retain(|mapping| mapping.to.module != id);
        self.change_chain_member(id, None);
        Ok(())
    }

    fn connect(&mut self, from: Endpoint, to: Endpoint, amount: f64, catalog: &Catalog) -> Result<(), Problem> {
        self.check_cable(&from, &to, catalog)?;
        let present = self.written_cables().find(joining(&from, &to)).map(|cable| (cable.entry, cable.amount));
        let run = match present {
            Some((_, present_amount)) if present_amount == amount => return Ok(()),
            Some((entry, _)) if self.runs[entry].stops.len() == 2 => self.runs[entry].with_amount(amount)?,
            _ => CableRun::single(from.clone(), to.clone(), 1.0).with_amount(amount)?,
        };
        if present.is_some() {
            self.cut(joining(&from, &to));
        }
        self.runs.insert(present.map_or(self.runs.len(), |(entry, _)| entry), run);
        Ok(())
    }

    /// The entry that holds a cable, and the cable's amount.
    fn find_cable(&self, from: &Endpoint, to: &Endpoint, catalog: &Catalog) -> Result<(usize, f64), Problem> {
        if let Some(cable) = self.written_cables().find(joining(from, to)) {
            return Ok((cable.entry, cable.amount));
        }
        let problem = Problem::new(Code::UnknownName, format!("there is no cable `{from} -> {to}`"));
        let between = |a: &Endpoint, b: &Endpoint| {
            self.written_cables().find(|cable| cable.from.module == a.module && cable.to.module == b.module)
        };
        if let Some(near) = between(from, to).or_else(|| between(to, from)) {
            return Err(problem.hint(format!("did you mean `{} -> {}`?", near.from, near.to)));
        }
        self.check_cable(from, to, catalog)?;
        Err(problem.hint("`twctl show` lists the cables"))
    }

    fn cut(&mut self, picked: impl Fn(&Cable<'_>) -> bool) {
        for run in std::mem::take(&mut self.runs) {
            if run.cables(0).any(|cable| picked(&cable)) {
                self.runs.extend(run.without(&picked))
            } else {
                self.runs.push(run)
            }
        }
    }

    /// The cable's amount stays on the half that leads to `to`, where its unit belongs.
    fn splice(&mut self, id: &str, from: Endpoint, to: Endpoint, catalog: &Catalog) -> Result<(), Problem> {
        let (_, amount) = self.find_cable(&from, &to, catalog)?;
        let middle = Endpoint { module: id.into(), port: None };
        self.cut(joining(&from, &to));
        self.connect(from, middle.clone(), 1.0, catalog)?;
        self.connect(middle, to, amount, catalog)
    }

    fn replace(&mut self, id: &str, module: &Value, catalog: &Catalog) -> Result<(), Problem> {
        let index = self.module_index(id)?;
        let mut spec = read_module(module, catalog)?;
        if let (None, Some(ui)) = (spec.get("ui"), self.modules[index].get("ui")) {
            spec.put("ui", ui.clone());
        }
        let info = catalog.module(spec.type_name())?;
        self.modules[index] = spec;

        let has_output = |name: &str| info.outputs.iter().any(|port| port.name == name);
        let has_input = |name: &str| info.destinations().any(|port| port == name);
        self.cut(|cable| {
            let [(from, output), (to, input)] = cable.ends();
            (from == id && !has_output(output)) || (to == id && !has_input(input))
        });
        self.mappings.retain(|m| m.to.module != id || info.field(&m.to.param).is_ok_and(|param| m.fits(param)));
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
        for run in self.runs.iter_mut().filter(|run| run.stops.iter().any(|stop| stop.module == id)) {
            let stops = std::sync::Arc::make_mut(&mut run.stops).iter_mut();
            stops.filter(|stop| stop.module == id).for_each(|stop| stop.module = new_id.into());
        }
        self.mappings.iter_mut().filter(|m| m.to.module == id).for_each(|m| m.to.module = new_id.into());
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

fn restate_mapping(stored: Result<Value, Problem>, mapping: &mut Value) -> Result<(), Problem> {
    stored.map(|stored| *mapping = stored).map_err(|problem| problem.within("mapping"))
}

fn joining<'a>(from: &'a Endpoint, to: &'a Endpoint) -> impl Fn(&Cable<'_>) -> bool + 'a {
    move |cable| cable.ends() == [from.as_source(), to.as_destination()]
}
