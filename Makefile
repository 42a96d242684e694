# `make run ARGS="fm --audio jack"` passes options to the server.
ARGS ?=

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

lint:
	@scripts/system-packages build
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings

# Prints the measurements behind docs/sound-quality.md.
figures:
	@scripts/system-packages test
	cargo test --release --locked --workspace --test sound -- --show-output | grep '^figure'

bench:
	@scripts/system-packages build
	cargo bench --locked --workspace --bench edit_latency

docs: build
	target/release/tonewire modules --markdown > docs/modules.md
