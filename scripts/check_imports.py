#!/usr/bin/env python3
"""Checks the workspace's import rules: the layers of crates, what only the programs may use, and import cycles."""

import argparse
import re
import sys
import tomllib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rust_source import Module, Reference, Token, file_imports, item_end, read_crate, sequences, text_at, words

PREFIX = "tonewire-"
# The crates of this workspace that each one may depend on, without the prefix. Tests may depend on any.
ALLOWED_DEPENDENCIES = {
    "tonewire": {"server", "cli"},
    "server": {"network", "synth", "engine", "modules", "dsp", "fft", "formats", "protocol", "command-line"},
    "network": {"synth", "formats", "protocol", "fuzz-checks"},
    "synth": {"engine", "modules", "dsp", "fft", "formats", "protocol"},
    "engine": {"modules", "dsp", "formats", "protocol"},
    "modules": {"dsp", "fft", "formats", "protocol"},
    "dsp": {"formats", "protocol"},
    "fft": set(),
    "formats": {"protocol"},
    "protocol": set(),
    "cli": {"protocol", "command-line"},
    "command-line": {"protocol"},
    "measure": set(),
    "fuzz-checks": {"synth", "engine", "modules", "formats", "protocol"},
}
EMBEDDABLE_CRATES = {"synth", "network"}
MAX_SERVER_ENTRIES = 10
MUTABLE_TYPE = re.compile(r"Atomic\w*|Mutex|RwLock|(Ref|Unsafe)?Cell")


@dataclass
class Restriction:
    """Something that only certain crates may use, with patterns for its dependencies and its paths in the source."""

    subject: str
    allowed_in: tuple[str, ...]
    dependencies: str
    paths: str = ""


RESTRICTIONS = [
    Restriction("audio and MIDI devices", ("server",), r"(cpal|jack|midir|alsa)(-sys)?"),
    # The root package holds the two `main` functions, and Rust wants the allocator to be chosen beside them.
    Restriction("the allocator", ("server", "tonewire"), r"assert_no_alloc", r"(.*::)?(global_allocator|GlobalAlloc)"),
    Restriction(
        "signals",
        ("server", "cli"),
        r"signal-hook.*|ctrlc",
        r"tokio::signal(::.*)?|libc::(signal|sigaction|raise|pthread_sigmask)",
    ),
    Restriction(
        "printing",
        ("server", "cli"),
        r"anstream|indicatif",
        r"(.*::)?(e?print(ln)?!|dbg!|[sS]td(out|err))(::.*)?",
    ),
    Restriction("command-line parsing", ("server", "cli", "command-line"), r"clap(_.*)?"),
]

ImportGraph = dict[Path, dict[Path, Reference]]


@dataclass
class Crate:
    name: str
    folder: Path
    dependencies: set[str]
    roots: list[Module]

    def modules(self) -> Iterator[Module]:
        for root in self.roots:
            yield from root.descendants()


def crate_folders(workspace: Path) -> list[Path]:
    manifest = tomllib.loads((workspace / "Cargo.toml").read_text(encoding="utf-8"))
    members = [folder for pattern in manifest["workspace"]["members"] for folder in sorted(workspace.glob(pattern))]
    packages = [workspace] if "package" in manifest else []
    return packages + [folder for folder in members if (folder / "Cargo.toml").exists()]


def load_crate(folder: Path) -> Crate:
    manifest = tomllib.loads((folder / "Cargo.toml").read_text(encoding="utf-8"))
    dependencies = set()
    for table in [manifest, *manifest.get("target", {}).values()]:
        for name, details in table.get("dependencies", {}).items():
            dependencies.add(details.get("package", name) if isinstance(details, dict) else name)
    root_files = [file for pattern in ("src/lib.rs", "src/main.rs", "src/bin/*.rs") for file in folder.glob(pattern)]
    name = manifest["package"]["name"].removeprefix(PREFIX)
    return Crate(name, folder, dependencies, [read_crate(file) for file in root_files])


def check_layers(crate: Crate) -> Iterator[str]:
    manifest = crate.folder / "Cargo.toml"
    allowed = ALLOWED_DEPENDENCIES.get(crate.name)
    if allowed is None:
        yield f"{manifest}: `{crate.name}` is in no layer. Add it to ALLOWED_DEPENDENCIES in scripts/check_imports.py"
        return
    for dependency in sorted(crate.dependencies):
        if dependency.startswith(PREFIX) and dependency.removeprefix(PREFIX) not in allowed:
            choices = ", ".join(sorted(allowed)) or "none"
            yield f"{manifest}: `{crate.name}` may not depend on `{dependency}`. Of our crates it may use: {choices}"


def paths_in(module: Module) -> Iterator[tuple[int, str]]:
    """Each path, macro call (with its `!`) and attribute in a module, with its line."""
    for reference in module.references:
        yield reference.line, "::".join(reference.path)
    for tokens in sequences(module.tokens):
        for index, token in enumerate(tokens):
            if text_at(tokens, index + 1) == "!" and text_at(tokens, index + 2) in ("(", "[", "{"):
                yield token.line, f"{token.text}!"
            elif token.text == "[" and text_at(tokens, index - 1) == "#":
                yield token.line, text_at(token.children, 0)


def check_restrictions(crate: Crate) -> Iterator[str]:
    paths = sorted({(module.file, line, path) for module in crate.modules() for line, path in paths_in(module)})
    for restriction in RESTRICTIONS:
        if crate.name in restriction.allowed_in:
            continue
        rule = f"is for {restriction.subject}, which only these may use: {', '.join(restriction.allowed_in)}"
        for dependency in sorted(crate.dependencies):
            if re.fullmatch(restriction.dependencies, dependency):
                yield f"{crate.folder / 'Cargo.toml'}: `{dependency}` {rule}"
        for file, line, path in paths:
            if re.fullmatch(restriction.paths, path):
                yield f"{file}:{line}: `{path}` {rule}"


def declarations(module: Module, keywords: set[str]) -> Iterator[list[Token]]:
    """The tokens of each item that starts with one of `keywords`, from its name onwards."""
    for tokens in sequences(module.tokens):
        for index, token in enumerate(tokens):
            if token.text in keywords and text_at(tokens, index + 1).isidentifier():
                yield tokens[index + 1 : item_end(tokens, index)]


def mutable_types(crate: Crate) -> set[str]:
    """The names of the types that can change behind a shared reference, including the crate's own that hold one."""
    modules = list(crate.modules())
    mutable = {word for module in modules for word in words(module.tokens) if MUTABLE_TYPE.fullmatch(word)}
    types = [item for module in modules for item in declarations(module, {"struct", "enum", "type"})]
    while holders := {item[0].text for item in types if words(item[1:]) & mutable} - mutable:
        mutable |= holders
    return mutable


def check_statics(crate: Crate) -> Iterator[str]:
    if crate.name not in EMBEDDABLE_CRATES:
        return
    mutable = mutable_types(crate)
    for module in crate.modules():
        for item in declarations(module, {"static"}):
            is_static_mut = item[0].text == "mut"
            if is_static_mut or words(item) & mutable:
                name = item[1] if is_static_mut else item[0]
                yield (
                    f"{module.file}:{name.line}: `{name.text}` is a mutable static, which every synth in a process "
                    "would share. Make it a field"
                )


def check_server_size(crate: Crate) -> Iterator[str]:
    if crate.name != "server":
        return
    source = crate.folder / "src"
    count = sum(not entry.name.startswith(".") for entry in source.iterdir())
    if count > MAX_SERVER_ENTRIES:
        yield f"{source}: has {count} entries, and may have {MAX_SERVER_ENTRIES}. Move code to a folder or a library"


def shortest_cycle(graph: ImportGraph, start: Path) -> list[Path]:
    """The files on the shortest way from `start` back to itself. Empty if there is none."""
    routes = deque([[start]])
    visited = {start}
    while routes:
        route = routes.popleft()
        for file in graph.get(route[-1], {}):
            if file == start:
                return route
            if file not in visited:
                visited.add(file)
                routes.append([*route, file])
    return []


def check_cycles(crate: Crate) -> Iterator[str]:
    """Reports enough cycles to name every file that is on one. `compat.rs` may refer to anything."""
    for root in crate.roots:
        graph = {file: imports for file, imports in file_imports(root).items() if file.name != "compat.rs"}
        reported: set[Path] = set()
        cycles = [shortest_cycle(graph, file) for file in sorted(graph)]
        for cycle in sorted(cycles, key=len):
            if reported.issuperset(cycle):
                continue
            reported.update(cycle)
            lines = [f"{crate.folder}: import cycle. Merge these files, or move what they share into its own"]
            for file, imported in zip(cycle, [*cycle[1:], cycle[0]], strict=True):
                reference = graph[file][imported]
                source = imported.relative_to(crate.folder)
                lines.append(f"    {file}:{reference.line}: uses `{'::'.join(reference.path)}` from {source}")
            yield "\n".join(lines)


def check(crate: Crate) -> list[str]:
    rules = [check_layers, check_restrictions, check_statics, check_server_size, check_cycles]
    return [violation for rule in rules for violation in rule(crate)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("crates", nargs="*", type=Path, help="folders such as crates/engine (default: every crate)")
    folders: list[Path] = parser.parse_args().crates
    if not folders:
        workspace = Path(__file__).resolve().parent.parent
        folders = crate_folders(Path() if workspace == Path.cwd() else workspace)
    try:
        violations = [violation for folder in folders for violation in check(load_crate(folder))]
    except (OSError, tomllib.TOMLDecodeError) as error:
        parser.error(f"cannot read a crate: {error}")
    for violation in violations:
        print(violation)
    return 1 if violations else 0


if __name__ == "__main__":
    sys.exit(main())
