"""The licences of the crates that are linked into the binaries."""

import json
import re
import subprocess
from collections import defaultdict
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
LICENCE_FILE = re.compile(r"(un)?licen[cs]e|copying|copyright|notice", re.IGNORECASE)
PREFACE = """\
The tonewire and twctl programs contain Rust's standard library (MIT OR Apache-2.0, copyright The Rust Project
Developers) and the crates below, unchanged. The source of each is at the address given, and
`cargo vendor --locked` in Tonewire's source fetches the very versions that were used.
"""


def cargo(*arguments: str) -> str:
    return subprocess.check_output(["cargo", *arguments], cwd=ROOT, encoding="utf-8")


def packages() -> list[dict[str, Any]]:
    """Cargo's descriptions of Tonewire's own crates and of all that they use on this system."""
    host = cargo("-vV").split("host: ")[1].split()[0]
    return list(json.loads(cargo("metadata", "--locked", "--format-version=1", "--filter-platform", host))["packages"])


def texts(crate: dict[str, Any]) -> list[str]:
    found = [path for path in Path(crate["manifest_path"]).parent.iterdir() if LICENCE_FILE.match(path.name)]
    files = [file for path in found for file in (path.iterdir() if path.is_dir() else [path])]
    return [file.read_text(encoding="utf-8", errors="replace").strip("\n") for file in sorted(files)]


def notices() -> str:
    """A list of the linked crates, then each distinct licence text once."""
    tree = cargo("tree", "--locked", "--edges=normal,no-proc-macro", "--prefix=none", "--format={p}")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    lines = [PREFACE]
    users = defaultdict(list)
    spellings = {}
    for crate in packages():
        if crate["source"] is None or (crate["name"], f"v{crate['version']}") not in linked:
            continue
        about = [crate["license"] or "see its text below", crate["repository"], *crate["authors"]]
        lines.append(f"{crate['name']} {crate['version']}: {'; '.join(filter(None, about))}")
        for text in texts(crate):
            words = " ".join(text.split())
            spellings[words] = text
            users[words].append(crate["name"])
    for words, names in users.items():
        lines += ["", "=" * 80, f"For {', '.join(dict.fromkeys(names))}:", "", spellings[words]]
    return "\n".join(lines) + "\n"
