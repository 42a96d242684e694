//! Makes the kernels for one patch, and bounds the work that its files can cause.

use std::cell::Cell;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde_json::Value;
use tonewire_dsp::Isa;
use tonewire_modules::{Files, Kernel, Setup, build};
use tonewire_protocol::{Code, ParamKind, Problem};

/// Over all the files of one load or edit. A file may be large and hold little sound, so memory is no bound on this.
const MAX_READ_BYTES: usize = 2 << 30;

/// Counts the bytes that are read, and enforces the limit.
pub(super) struct MeteredFiles<'a> {
    files: &'a dyn Files,
    bytes: Cell<usize>,
}

impl<'a> MeteredFiles<'a> {
    pub(super) fn new(files: &'a dyn Files) -> Self {
        Self { files, bytes: Cell::new(0) }
    }
}

impl Files for MeteredFiles<'_> {
    fn read(&self, name: &str) -> Result<Vec<u8>, Problem> {
        let content = self.files.read(name)?;
        self.bytes.set(self.bytes.get() + content.len());
        if self.bytes.get() > MAX_READ_BYTES {
            let message = format!("the patch's files are over the limit of {} GiB in all", MAX_READ_BYTES >> 30);
            return Err(Problem::new(Code::Limit, message).hint("trim them, or use fewer"));
        }
        Ok(content)
    }

    fn fingerprint(&self, name: &str) -> u64 {
        self.files.fingerprint(name)
    }
}

/// Modules that have the same file and settings share a kernel, so that the file is read and prepared once.
#[derive(Default)]
pub(super) struct KernelCache(FxHashMap<String, Option<Arc<dyn Kernel>>>);

impl KernelCache {
    pub(super) fn kernel(&mut self, setup: &Setup<'_>, isa: Isa) -> Result<Option<Arc<dyn Kernel>>, Problem> {
        let settings = setup.info.params.iter().filter(|param| param.knob().is_none());
        if !settings.clone().any(|param| matches!(param.kind, ParamKind::File)) {
            return build(setup, isa);
        }
        let values: Value = settings.map(|param| setup.spec.value(param)).collect();
        let key = format!("{} {} {values}", setup.info.type_name, setup.plugged);
        if let Some(kernel) = self.0.get(&key) {
            return Ok(kernel.clone());
        }
        let kernel = build(setup, isa)?;
        self.0.insert(key, kernel.clone());
        Ok(kernel)
    }
}
