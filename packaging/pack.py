#!/usr/bin/env python3
"""Packs built binaries into a tarball and, where dpkg is the package manager, a .deb."""

import argparse
import email.utils
import gzip
import os
import platform
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path

import licences
from licences import ROOT

PROGRAMS = ["tonewire", "twctl"]
COMPLETIONS = {
    "bash": "share/bash-completion/completions/{}",
    "zsh": "share/zsh/site-functions/_{}",
    "fish": "share/fish/vendor_completions.d/{}.fish",
}
# Not share/tonewire: under ~/.local, that is the folder of the user's own patches.
DOCUMENTS = "share/doc/tonewire"
# What the README and the manual refer to.
MANUAL = ["*.md", "docs/**/*", "examples/*", "patches/*.json", "patches/data/*", "songs/*", "LICENSE-*"]
DESCRIPTION = """\
modular synthesis server that is rewired while it plays
 Tonewire loads a JSON patch and plays it from a MIDI keyboard, through ALSA,
 JACK or PulseAudio, or renders it to a file. The patch can be edited as it
 sounds from a browser, the twctl command, TouchOSC, or any program that speaks
 OSC or JSON-RPC."""
COPYRIGHT = """\
Tonewire may be used under the MIT licence below, or under the Apache License 2.0,
which on Debian is in /usr/share/common-licenses/Apache-2.0.

The programs contain other crates: THIRD-PARTY-LICENSES, beside this file, has their licences.
Some are under the Mozilla Public License 2.0, in /usr/share/common-licenses/MPL-2.0.
"""


def run(*command: str | Path, folder: Path = ROOT) -> str:
    return subprocess.check_output(command, cwd=folder, stdin=subprocess.DEVNULL, encoding="utf-8")


def write(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    data = content.encode() if isinstance(content, str) else content
    path.write_bytes(gzip.compress(data, mtime=0) if path.suffix == ".gz" else data)


def lay_out(prefix: Path, binaries: Path, notices: str) -> None:
    """Fills `prefix` as /usr/local or ~/.local would be."""
    (prefix / "bin").mkdir(parents=True)
    for name in PROGRAMS:
        program = prefix / "bin" / name
        shutil.copy(binaries / name, program)
        run("strip", program)
        run(program, "man-pages", prefix / "share/man/man1", "--settings=none")
        for shell, path in COMPLETIONS.items():
            write(prefix / path.format(name), run(program, "completions", shell, "--settings=none"))
    for file in (file for pattern in MANUAL for file in ROOT.glob(pattern) if file.is_file()):
        write(prefix / DOCUMENTS / file.relative_to(ROOT), file.read_bytes())
        shutil.copymode(file, prefix / DOCUMENTS / file.relative_to(ROOT))
    write(prefix / DOCUMENTS / "patch.schema.json", run(prefix / "bin/tonewire", "schema"))
    write(prefix / DOCUMENTS / "THIRD-PARTY-LICENSES", notices)
    write(prefix / "share/systemd/user/tonewire.service", (ROOT / "packaging/tonewire.service").read_bytes())
    for file in prefix.rglob("*"):
        file.chmod(0o755 if os.access(file, os.X_OK) else 0o644)


def make_tarball(prefix: Path, version: str, time: int, output: Path) -> Path:
    def as_root(member: tarfile.TarInfo) -> tarfile.TarInfo:
        member.uid = 0
        member.gid = 0
        member.uname = "root"
        member.gname = "root"
        member.mtime = time
        return member

    name = f"tonewire-{version}-{platform.machine()}-{platform.system().lower()}"
    path = output / f"{name}.tar.gz"
    with gzip.GzipFile(path, "wb", compresslevel=6, mtime=0) as file, tarfile.open(fileobj=file, mode="w") as archive:
        archive.add(prefix, name, filter=as_root)
    return path


def move_to_debians_places(usr: Path) -> None:
    (usr / "share/zsh/site-functions").rename(usr / "share/zsh/vendor-completions")
    unit = (usr / "share/systemd/user/tonewire.service").read_text().splitlines(keepends=True)
    shutil.rmtree(usr / "share/systemd")
    text = "".join(line for line in unit if not line.startswith("Environment=PATH="))
    write(usr / "lib/systemd/user/tonewire.service", text.replace("/usr/bin/env ", "/usr/bin/"))
    for page in list(usr.glob("share/man/man1/*.1")):
        write(page.with_suffix(".1.gz"), page.read_bytes())
        page.unlink()


def linked_libraries(usr: Path) -> str:
    """The packages of the shared libraries, at the oldest versions that have every symbol. JACK is not linked."""
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder, "debian/control"), "")
        programs = [usr / "bin" / name for name in PROGRAMS]
        return run("dpkg-shlibdeps", "--warnings=0", "-O", *programs, folder=Path(folder)).split("=", 1)[1].strip()


def make_deb(tree: Path, version: str, time: int, output: Path) -> Path:
    documents = tree / "usr" / DOCUMENTS
    architecture = run("dpkg", "--print-architecture").strip()
    move_to_debians_places(tree / "usr")
    name = os.getenv("DEBFULLNAME", "The Tonewire authors")
    address = os.getenv("DEBEMAIL", "nobody@tonewire.invalid")
    own_licences = [(documents / file).read_text() for file in ["LICENSE-MIT", "patches/data/FLUID-LICENSE"]]
    write(documents / "copyright", "\n".join([COPYRIGHT, *own_licences]))
    signature = f" -- {name} <{address}>  {email.utils.formatdate(time).replace('-0000', '+0000')}"
    write(documents / "changelog.gz", f"tonewire ({version}) unstable; urgency=low\n\n  * Release.\n\n{signature}\n")
    files = sorted(file.relative_to(tree) for file in tree.rglob("*") if file.is_file())
    write(tree / "DEBIAN/md5sums", run("md5sum", *files, folder=tree))
    control = {
        "Package": "tonewire",
        "Version": version,
        "Architecture": architecture,
        "Maintainer": f"{name} <{address}>",
        "Installed-Size": sum(-(-file.stat().st_size // 1024) for file in tree.rglob("*")),
        "Depends": linked_libraries(tree / "usr"),
        # A desktop's sound server is reached through ALSA with smaller buffers than directly.
        "Recommends": "libasound2-plugins | pipewire-alsa",
        "Suggests": "jackd | pipewire-jack",
        "Section": "sound",
        "Priority": "optional",
        "Description": DESCRIPTION,
    }
    write(tree / "DEBIAN/control", "".join(f"{field}: {value}\n" for field, value in control.items()))
    path = output / f"tonewire_{version}_{architecture}.deb"
    run("env", f"SOURCE_DATE_EPOCH={time}", "dpkg-deb", "--root-owner-group", "-Zgzip", "-z6", "--build", tree, path)
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binaries", type=Path, help="the folder that holds tonewire and twctl")
    parser.add_argument("output", type=Path, help="the folder for the packages")
    arguments = parser.parse_args()
    if missing := [name for name in PROGRAMS if not (arguments.binaries / name).is_file()]:
        parser.error(f"{arguments.binaries} lacks {' and '.join(missing)}; `make build` puts them in target/release")
    os.umask(0o022)
    output = arguments.output.resolve()
    output.mkdir(parents=True, exist_ok=True)
    time = int(os.getenv("SOURCE_DATE_EPOCH") or (arguments.binaries / "tonewire").stat().st_mtime)
    with tempfile.TemporaryDirectory() as folder:
        tree = Path(folder, "tree")
        lay_out(tree / "usr", arguments.binaries, licences.notices())
        version = run(tree / "usr/bin/tonewire", "--version").split()[1]
        print(make_tarball(tree / "usr", version, time, output))
        if Path("/etc/debian_version").exists():
            print(make_deb(tree, version, time, output))


if __name__ == "__main__":
    main()
