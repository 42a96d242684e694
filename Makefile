# `make run ARGS="fm --audio jack"` passes options to the server.
ARGS ?=
# `make hear PATCH=fm` serves that patch.
PATCH ?=
# `make test ONLY=midi` runs the Rust tests whose names contain that.
ONLY ?=
PYTHON_TOOLS = target/python-tools
PYTHON_READY = $(PYTHON_TOOLS)/requirements.txt
PYTHON = $(abspath $(PYTHON_TOOLS))/bin/python -B
WITH_TOOLS = PATH="$(abspath $(PYTHON_TOOLS))/bin:$$PATH" TONEWIRE_TEST_PYTHON=$(firstword $(PYTHON))
CARGO_TEST = $(WITH_TOOLS) cargo test --release --locked --workspace --no-fail-fast

# Naming an example gives the dependencies the features that the tests need, so `make test` reuses them.
# This one is tiny, and builds none of the tests' own dependencies.
CARGO_BUILD = cargo build --release --locked --workspace --bins --example rpc_methods
# Changes a setting of the release profile for some of our crates. Their dependencies are not built again.
override_profile = $(foreach crate,$(2),--config profile.release.package.tonewire-$(crate).$(1))
UNOPTIMISED_SERVER = $(call override_profile,opt-level=0,synth network server)

.PHONY: run hear build test test-panel soak lint fuzz figures bench docs dist prove-install

run: build
	@exec target/release/tonewire serve $(ARGS)

# For work on a module: it recompiles only what changed, and for one instruction set. The programs in target/release
# are then slower, until the next `make build` puts the optimised ones back.
hear:
	@scripts/system-packages build
	@$(CARGO_BUILD) --features tonewire-dsp/baseline-isa $(UNOPTIMISED_SERVER) \
		$(call override_profile,incremental=true,modules engine synth network server)
	@exec target/release/tonewire serve $(PATCH) $(ARGS)

build:
	@scripts/system-packages build
	$(CARGO_BUILD)

# The tests run the release binaries, since they are what has to keep up with a sound card.
# Each crate's unit tests have a copy of it to themselves, and the largest would take minutes to optimise.
test: $(PYTHON_READY) node_modules
	@scripts/system-packages test
	$(CARGO_TEST) --lib $(UNOPTIMISED_SERVER) $(ONLY)
	$(CARGO_TEST) --test '*' $(ONLY)
	$(CARGO_TEST) --doc $(ONLY)
	$(if $(ONLY),,$(PYTHON) -m unittest discover --start-directory scripts)
	$(if $(ONLY),,$(WITH_TOOLS) npm test)

test-panel: build node_modules
	@scripts/system-packages test
	$(WITH_TOOLS) npm test

soak: export SOAK_SECONDS ?= 1800
soak:
	@scripts/system-packages test
	cargo test --release --locked --workspace --test end_to_end soak::a_long_session -- --nocapture

lint: $(PYTHON_READY) node_modules
	$(PYTHON) -m ruff check --no-cache --line-length 120 bench examples packaging patches scripts songs tests
	$(PYTHON) -m mypy --strict --cache-dir $(PYTHON_TOOLS)/cache bench examples packaging scripts
	$(PYTHON) -m mypy --strict --cache-dir $(PYTHON_TOOLS)/cache patches/data songs
	$(PYTHON) scripts/check_imports.py
	$(WITH_TOOLS) npm run --silent lint
	git grep -lE '^#!.*/(env )?(ba)?sh$$' | $(WITH_TOOLS) xargs shellcheck
	@scripts/system-packages build
	cargo fmt --all --check
	rustfmt --edition 2024 --check fuzz/targets/*.rs
	cargo clippy --release --locked --workspace --all-targets -- -D warnings

$(PYTHON_READY): tests/requirements.txt
	@scripts/system-packages python
	python3 -m venv $(PYTHON_TOOLS)
	$(PYTHON) -m pip install --quiet --requirement $<
	cp $< $@

node_modules: package-lock.json | $(PYTHON_READY)
	$(WITH_TOOLS) npm ci --no-audit --no-fund
	touch $@

TARGETS ?= $(basename $(notdir $(wildcard fuzz/targets/*.rs)))
FUZZ_SECONDS ?= 600

# The lock file gives it the product's own versions. Unoptimised modules need the larger stack.
fuzz:
	@scripts/system-packages fuzz
	cargo fuzz --version >/dev/null 2>&1 || cargo install --locked cargo-fuzz
	cp Cargo.lock fuzz/
	ulimit -s 65500 && for target in $(TARGETS); do \
		cargo fuzz run --sanitizer none --debug-assertions --codegen-units 16 $$target -- \
			-dict=fuzz/corpus/$$target.dict -max_total_time=$(FUZZ_SECONDS) -timeout=60 || exit; \
	done

# Prints the measurements behind docs/reference/sound-quality.md.
figures:
	@scripts/system-packages test
	cargo test --release --locked --workspace --test sound -- --show-output | grep '^figure'

# Prints the measurements behind docs/reference/performance.md, and those of OSC and the panel.
bench: export TONEWIRE_SETTINGS = none
bench: build $(PYTHON_READY) node_modules
	@scripts/system-packages bench
	$(PYTHON) bench/compare.py
	$(PYTHON) bench/scaling.py
	$(PYTHON) bench/live.py
	$(PYTHON) bench/osc_latency.py target/release/tonewire
	$(PYTHON) bench/osc_storm.py target/release/tonewire
	$(WITH_TOOLS) node bench/panel.mjs
	cargo bench --locked --workspace --bench module_costs --bench edit_latency

docs: build
	target/release/tonewire modules --markdown > docs/reference/modules.md
	target/release/examples/rpc_methods > docs/reference/rpc-methods.md

dist: build
	@scripts/system-packages dist
	python3 -B packaging/pack.py target/release target/dist

prove-install:
	@scripts/system-packages prove-install
	packaging/prove-install target/prove-install
