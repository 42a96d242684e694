# `make run ARGS="fm --audio jack"` passes options to the server.
ARGS ?=
PYTHON_TOOLS = target/python-tools
PYTHON_READY = $(PYTHON_TOOLS)/requirements.txt
PYTHON = $(abspath $(PYTHON_TOOLS))/bin/python -B

.PHONY: run build test lint figures bench docs

run: build
	@exec target/release/tonewire serve $(ARGS)

build:
	@scripts/system-packages build
	cargo build --release --locked

# The tests run the release binaries, since they are what has to keep up with a sound card.
test: $(PYTHON_READY) node_modules
	@scripts/system-packages test
	TONEWIRE_TEST_PYTHON=$(firstword $(PYTHON)) cargo test --release --locked --workspace --no-fail-fast
	npm test

lint: $(PYTHON_READY) node_modules
	$(PYTHON) -m ruff check --no-cache --line-length 120 bench examples patches songs tests
	$(PYTHON) -m mypy --strict --cache-dir $(PYTHON_TOOLS)/cache bench examples
	$(PYTHON) -m mypy --strict --cache-dir $(PYTHON_TOOLS)/cache patches/data songs
	npm run --silent lint
	@scripts/system-packages build
	cargo fmt --all --check
	cargo clippy --release --locked --workspace --all-targets -- -D warnings

$(PYTHON_READY): tests/requirements.txt
	@scripts/system-packages python
	python3 -m venv $(PYTHON_TOOLS)
	$(PYTHON) -m pip install --quiet --requirement $<
	cp $< $@

node_modules: package-lock.json
	@scripts/system-packages node
	npm ci --no-audit --no-fund
	touch $@

# Prints the measurements behind docs/sound-quality.md.
figures:
	@scripts/system-packages test
	cargo test --release --locked --workspace --test sound -- --show-output | grep '^figure'

# Prints the measurements behind docs/performance.md, and those of OSC and the panel.
bench: build $(PYTHON_READY) node_modules
	@scripts/system-packages bench
	$(PYTHON) bench/compare.py
	$(PYTHON) bench/scaling.py
	$(PYTHON) bench/live.py
	$(PYTHON) bench/osc_latency.py target/release/tonewire
	$(PYTHON) bench/osc_storm.py target/release/tonewire
	node bench/panel.mjs
	cargo bench --locked --workspace --bench module_costs --bench edit_latency

docs: build
	target/release/tonewire modules --markdown > docs/modules.md
