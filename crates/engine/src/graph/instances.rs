//! Module identity: which module of a new patch is which of the old one.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use tonewire_modules::{Files, Kernel, Role, Setup, catalog};
use tonewire_protocol::{Code, ModuleInfo, ModuleSpec, ParamKind, ParamPath, Patch, Problem, Rename, limits};

use super::kernel_cache::{KernelCache, MeteredFiles};
use crate::config::Config;
use crate::ids::{SerialCounter, Uid};
use crate::voices::settings::KeyboardSettings;
use crate::voices::tuning::Tuning;

/// How a new patch follows from the previous one, as far as the patch itself does not say.
pub struct Change<'a> {
    pub files: &'a dyn Files,
    /// Reads again the files that have changed on disk, as a load should and an edit should not.
    pub reread_files: bool,
    /// In the order in which they happened.
    pub renames: &'a [Rename],
    /// Seconds, for the knobs that are not to move with their usual smoothing.
    pub glides: &'a [(ParamPath, f64)],
}

impl<'a> Change<'a> {
    pub fn new(files: &'a dyn Files) -> Self {
        Self { files, reread_files: false, renames: &[], glides: &[] }
    }
}

/// A module of the patch, with its kernel and knob values. The planner keeps one for each module.
pub(crate) struct Instance {
    pub(crate) uid: Uid,
    pub(crate) info: &'static ModuleInfo,
    pub(crate) role: Role,
    pub(crate) spec: ModuleSpec,
    /// The continuous parameters' values.
    pub(crate) knobs: Vec<f32>,
    pub(crate) build: KernelBuild,
    pub(crate) keyboard: Option<KeyboardSettings>,
}

/// A kernel, and what it was made from besides the module's settings.
#[derive(Clone)]
pub(crate) struct KernelBuild {
    pub(crate) serial: u64,
    pub(crate) kernel: Option<Arc<dyn Kernel>>,
    sample_rate: u32,
    plugged: u32,
    files: u64,
}

/// By id, in the patch's order.
pub(crate) type Instances = IndexMap<String, Instance, FxBuildHasher>;

/// Matches `patch` with `previous` by id and type, and makes kernels for what is new or has other settings.
pub(crate) fn match_instances(
    patch: &Patch,
    previous: &Instances,
    change: &Change<'_>,
    config: Config,
    serials: &mut SerialCounter,
) -> Result<Instances, Problem> {
    let mut previous: FxHashMap<&str, &Instance> =
        previous.iter().map(|(id, instance)| (id.as_str(), instance)).collect();
    for rename in change.renames {
        if let Some(instance) = previous.remove(rename.from.as_str()) {
            previous.insert(&rename.to, instance);
        }
    }
    let infos = patch.modules().map(|(_, spec)| catalog().module(spec.type_name())).collect::<Result<Vec<_>, _>>()?;
    let plugged = sensed_cables(patch, &infos)?;

    let files = MeteredFiles::new(change.files);
    let mut kernel_cache = KernelCache::default();
    let mut table_bytes = 0;
    let mut instances = Instances::with_capacity_and_hasher(infos.len(), FxBuildHasher);
    for (((id, spec), info), plugged) in patch.modules().zip(infos).zip(plugged) {
        let before = previous.get(id).filter(|before| std::ptr::eq(before.info, info));
        let role = before.map_or_else(|| tonewire_modules::role(&info.type_name), |before| before.role);
        let setup = Setup { sample_rate: config.sample_rate as f32, info, spec, plugged, files: &files };
        let locate = |problem: Problem| problem.within(id).within("modules");
        // A keyboard's settings and files control its voices, and never reach its kernel.
        let is_keyboard = role == Role::Keyboard;
        let unchanged = before.filter(|before| before.build.sample_rate == config.sample_rate).filter(|before| {
            is_keyboard
                || (before.build.plugged == plugged
                    && same_settings(info, &before.spec, spec)
                    && (!change.reread_files || before.build.files == fingerprint(info, spec, change.files)))
        });
        let build = match unchanged {
            Some(before) => before.build.clone(),
            None => KernelBuild {
                serial: serials.next(),
                files: fingerprint(info, spec, change.files),
                kernel: kernel_cache.kernel(&setup, config.isa).map_err(locate)?,
                sample_rate: config.sample_rate,
                plugged,
            },
        };
        // Checked module by module, so that a patch with a thousand large samples does not load them all first.
        table_bytes += build.kernel.as_ref().map_or(0, |kernel| kernel.table_bytes());
        check_memory(table_bytes)?;
        let value = |name: &str| spec.get(name).and_then(serde_json::Value::as_f64);
        let knobs = info.knobs().map(|(name, knob)| value(name).unwrap_or(knob.default) as f32).collect();
        let uid = before.map_or_else(|| Uid(serials.next()), |before| before.uid);
        let keyboard = is_keyboard.then(|| keyboard_settings(&setup, before.copied(), change));
        let keyboard = keyboard.transpose().map_err(locate)?;
        instances.insert(id.into(), Instance { uid, info, role, spec: spec.clone(), knobs, build, keyboard });
    }
    Ok(instances)
}

fn keyboard_settings(
    setup: &Setup<'_>,
    before: Option<&Instance>,
    change: &Change<'_>,
) -> Result<KeyboardSettings, Problem> {
    let has_same_files = |before: &&Instance| {
        !change.reread_files && Tuning::FILES.iter().all(|name| before.spec.get(name) == setup.spec.get(name))
    };
    let tuning = match before.filter(has_same_files).and_then(|before| before.keyboard.as_ref()) {
        Some(previous) => previous.tuning.clone(),
        None => Tuning::read(setup)?.map(Arc::new),
    };
    Ok(KeyboardSettings::new(setup, tuning))
}

pub(crate) fn check_memory(bytes: usize) -> Result<(), Problem> {
    if bytes <= limits::MODULE_MEMORY_BYTES { Ok(()) } else { Err(memory_problem(bytes)) }
}

pub(crate) fn memory_problem(bytes: usize) -> Problem {
    let needed = bytes >> 20;
    let limit = limits::MODULE_MEMORY_BYTES >> 30;
    Problem::new(
        Code::Limit,
        format!("the patch needs {needed} MiB of module memory or more, and the limit is {limit} GiB"),
    )
    .hint("use fewer voices or shorter samples, or let all voices share each delay")
    .within("modules")
}

/// For each module, a bit for each input that senses cables and has one.
fn sensed_cables(patch: &Patch, infos: &[&ModuleInfo]) -> Result<Vec<u32>, Problem> {
    let mut plugged = vec![0; infos.len()];
    if infos.iter().any(|info| info.inputs.iter().any(|port| port.senses_cable)) {
        for cable in patch.cables() {
            let (id, name) = cable.to.as_destination();
            let module = patch.module_index(id)?;
            if let Some(input) = infos[module].inputs.iter().position(|port| port.senses_cable && port.name == name) {
                plugged[module] |= 1 << input;
            }
        }
    }
    Ok(plugged)
}

fn same_settings(info: &ModuleInfo, a: &ModuleSpec, b: &ModuleSpec) -> bool {
    a == b || info.params.iter().filter(|param| param.knob().is_none()).all(|param| a.value(param) == b.value(param))
}

fn fingerprint(info: &ModuleInfo, spec: &ModuleSpec, files: &dyn Files) -> u64 {
    let params = info.params.iter().filter(|param| matches!(param.kind, ParamKind::File));
    params
        .filter_map(|param| spec.get(&param.name)?.as_str())
        .fold(0, |all, name| all.rotate_left(1) ^ files.fingerprint(name))
}
