//! Validates a patch as a whole: its cables' ports, its chains' members, and the limits.

use std::collections::HashMap;

use super::{Endpoint, Patch};
use crate::{Catalog, Code, ModuleInfo, Problem, Voicing, limits, quote, suggest};

impl Patch {
    pub(crate) fn check(&self, catalog: &Catalog) -> Result<(), Problem> {
        self.check_limits()?;
        let mut amounts = HashMap::new();
        for cable in self.cables_as_written() {
            let locate = |problem: Problem| problem.within(cable.entry).within("cables");
            self.check_cable(cable.from, cable.to, catalog).map_err(locate)?;
            if amounts.insert(cable.ends(), cable.amount).is_some_and(|amount| amount != cable.amount) {
                let message =
                    format!("the cable `{} -> {}` is given twice, with different amounts", cable.from, cable.to);
                return Err(locate(Problem::new(Code::BadWiring, message).hint("keep one of the two")));
            }
        }
        self.check_modules(catalog)
    }

    pub(crate) fn check_limits(&self) -> Result<(), Problem> {
        let counts = [
            ("modules", self.modules.len(), limits::MODULES),
            ("cables", self.cable_entries.iter().map(|entry| entry.endpoints.len() - 1).sum(), limits::CABLES),
            ("mappings", self.mappings.len() + self.actions.len(), limits::MAPPINGS),
        ];
        for (what, count, limit) in counts {
            if count > limit {
                let message = format!("the patch has {count} {what}, and the limit is {limit}");
                return Err(Problem::new(Code::Limit, message).hint("split it between two servers").within(what));
            }
        }
        Ok(())
    }

    pub(crate) fn check_cable(&self, from: &Endpoint, to: &Endpoint, catalog: &Catalog) -> Result<(), Problem> {
        let (id, port) = from.as_source();
        let info = self.info(id, catalog)?;
        if !has_output(info, port) {
            return Err(no_such_port(from, "output", port, info.outputs.iter().map(|port| port.name.as_str())));
        }
        let (id, port) = to.as_destination();
        let info = self.info(id, catalog)?;
        if info.destinations().any(|name| name == port) {
            return Ok(());
        }
        if info.fields().any(|param| param.name == port) {
            return Err(Problem::new(Code::BadWiring, format!("`{to}` is not continuous, so it takes no cable"))
                .hint("give it a value instead"));
        }
        Err(no_such_port(to, "input", port, info.destinations()))
    }

    pub(crate) fn check_modules(&self, catalog: &Catalog) -> Result<(), Problem> {
        let mut chain_of = HashMap::new();
        for (id, spec) in self.modules() {
            let locate = |problem: Problem, field: &str| problem.within(field).within(id).within("modules");
            let conflict = match (spec.poly(), catalog.module(spec.type_name())?.voicing) {
                (Some(true), Voicing::AlwaysShared) => Some("is shared by all voices"),
                (Some(false), Voicing::Keyboard) => Some("makes voices"),
                _ => None,
            };
            if let Some(reason) = conflict {
                let problem = Problem::new(Code::BadValue, format!("`{id}` always {reason}"));
                return Err(locate(problem.hint("remove `poly` from it"), "poly"));
            }
            for member in spec.members() {
                let other_chain = chain_of.insert(member, id);
                self.check_member(id, member, other_chain, catalog).map_err(|problem| locate(problem, "order"))?;
            }
        }
        Ok(())
    }

    fn check_member(&self, chain: &str, id: &str, other_chain: Option<&str>, catalog: &Catalog) -> Result<(), Problem> {
        let info = self.info(id, catalog)?;
        let (message, hint) = if id == chain {
            (format!("the chain `{chain}` cannot hold itself"), "take it out of its own `order`")
        } else if let Some(other) = other_chain {
            (format!("`{id}` is already in the chain `{other}`"), "add a second module of that type to use it twice")
        } else if !has_output(info, "out") || !info.inputs.iter().any(|port| port.name == "in") {
            (format!("`{id}` cannot be in a chain: it lacks an `in` or an `out`"), "connect it with cables instead")
        } else {
            return Ok(());
        };
        Err(Problem::new(Code::BadWiring, message).hint(hint))
    }
}

fn has_output(info: &ModuleInfo, name: &str) -> bool {
    info.outputs.iter().any(|port| port.name == name)
}

fn no_such_port<'a>(end: &Endpoint, direction: &str, port: &str, known: impl Iterator<Item = &'a str>) -> Problem {
    let id = &end.module;
    let known: Vec<&str> = known.collect();
    let hint = match suggest(port, known.iter().copied()).filter(|_| end.port.is_some()) {
        Some(similar) => format!("did you mean `{id}.{similar}`?"),
        None if known.is_empty() => format!("it has no {direction}s at all; is the cable the wrong way round?"),
        None => format!("name one of its {direction}s, as in `{id}.{}`: {}", known[0], known.join(", ")),
    };
    Problem::new(Code::UnknownName, format!("`{id}` has no {direction} {}", quote(port))).hint(hint)
}
