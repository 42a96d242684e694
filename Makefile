# `make run ARGS="fm --audio jack"` passes options to the server.
ARGS ?=
PYTHON_FILES = $(wildcard patches/data/*.py songs/*.py)
PYTHON_TOOLS = target/python-tools

.PHONY: run build test lint figures bench docs

run: build
	@exec target/release/tonewire serve $(ARGS)

build:
	@scripts/system-packages build
	cargo build --release --locked

# The tests run the release binaries, since they are what has to keep up with a sound card.
test:
	@scripts/system-packages test
	cargo test --release --locked --workspace --no-fail-fast

lint: $(PYTHON_TOOLS)
	$(PYTHON_TOOLS)/bin/ruff check --no-cache --line-length 120 $(PYTHON_FILES)
	$(PYTHON_TOOLS)/bin/mypy --strict --cache-dir $(PYTHON_TOOLS)/cache $(PYTHON_FILES)
	@scripts/system-packages build
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings

$(PYTHON_TOOLS):
	@scripts/system-packages lint
	python3 -m venv $@ && $@/bin/pip install --quiet 'ruff~=0.14.0' 'mypy~=1.18.0' 'numpy~=2.2.0' || { rm -rf $@; exit 1; }

# Prints the measurements behind docs/sound-quality.md.
figures:
	@scripts/system-packages test
	cargo test --release --locked --workspace --test sound -- --show-output | grep '^figure'

bench:
	@scripts/system-packages build
	cargo bench --locked --workspace --bench edit_latency

docs: build
	target/release/tonewire modules --markdown > docs/modules.md
