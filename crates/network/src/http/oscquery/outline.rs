//! The part of the tree that comes and goes with edits, and the notices that tell a client so.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use tonewire_protocol::{Patch, Rename};

use super::addresses::{self, ROOTS};

/// The paths of modules, of mapped addresses and of the containers above them. A module's path maps to its type.
#[derive(Default)]
pub(super) struct Outline(BTreeMap<String, String>);

fn notice(command: &str, data: impl Into<Value>) -> Value {
    json!({ "COMMAND": command, "DATA": data.into() })
}

fn parent(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |(parent, _)| parent)
}

/// A module's old and new path under each root.
pub(super) fn renamed_paths(rename: &Rename) -> [[String; 2]; 2] {
    ROOTS.map(|root| [&rename.from, &rename.to].map(|id| format!("/{root}/{id}")))
}

impl Outline {
    pub(super) fn of(patch: &Patch) -> Self {
        let modules =
            patch.modules().flat_map(|(id, spec)| ROOTS.map(|root| (format!("/{root}/{id}"), spec.type_name())));
        let mut paths = BTreeMap::new();
        for (path, type_name) in modules.chain(addresses::mapped(patch).map(|(address, _)| (address.into(), ""))) {
            for ancestor in std::iter::successors(Some(parent(&path)), |path| (!path.is_empty()).then(|| parent(path)))
            {
                paths.entry(ancestor.to_owned()).or_default();
            }
            paths.entry(path).or_insert_with(|| type_name.to_owned());
        }
        Self(paths)
    }

    /// Replaces this with `next`, and returns the notices. A notice stands for all that is below its path.
    pub(super) fn update(&mut self, renames: &[Rename], next: Self) -> Vec<Value> {
        let mut notices = Vec::new();
        for [old, new] in renames.iter().flat_map(renamed_paths) {
            if !self.0.contains_key(&new)
                && let Some(type_name) = self.0.remove(&old)
            {
                notices.push(notice("PATH_RENAMED", json!({ "OLD": old, "NEW": new })));
                self.0.insert(new, type_name);
            }
        }
        notices.extend(self.missing_from(&next).map(|path| notice("PATH_REMOVED", path)));
        notices.extend(next.missing_from(self).map(|path| notice("PATH_ADDED", path)));
        let replaced = next.0.iter().filter(|(path, new)| self.0.get(*path).is_some_and(|old| old != *new));
        let replaced: Vec<_> = replaced.map(|(path, _)| notice("PATH_CHANGED", path.as_str())).collect();
        // The one notice that every client knows. A replaced module has its own.
        if !notices.is_empty() {
            notices.push(notice("PATH_CHANGED", "/"));
        }
        *self = next;
        [notices, replaced].concat()
    }

    /// The topmost paths that `other` lacks.
    fn missing_from<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a str> {
        let lacks = |path: &str| !path.is_empty() && !other.0.contains_key(path);
        self.0.keys().map(String::as_str).filter(move |path| lacks(path) && !lacks(parent(path)))
    }
}
