//! What `make dist` packs.
#![cfg(target_os = "linux")]

use std::path::Path;
use std::process::{Command, Stdio};

use crate::rig::*;

const PACKAGING: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/packaging");

/// The commands in a program's help.
fn commands(help: &str) -> Vec<&str> {
    let list = help.split("Commands:\n").nth(1).unwrap().split("\n\n").next().unwrap();
    let named = list.lines().filter(|line| !line.starts_with("   "));
    named.filter_map(|line| line.split_whitespace().next()).filter(|name| *name != "help").collect()
}

#[test]
fn the_packages_hold_everything_and_play_where_they_are_unpacked() {
    let folder = Folder::new();
    // With the user's own home, where cargo's crates are.
    let mut pack = Command::new("python3");
    let binaries = Path::new(env!("CARGO_BIN_EXE_tonewire")).parent().unwrap();
    pack.args(["-B", &format!("{PACKAGING}/pack.py")]).arg(binaries).arg(folder.path("dist"));
    pack.stdout(Stdio::piped()).stderr(Stdio::piped());
    let made = Process::start(pack).finish().ok();
    let package = |ending: &str| made.lines().find(|line| line.ends_with(ending)).unwrap();

    folder.run(&format!("tar -xf {} --strip-components=1", package(".tar.gz"))).ok();
    let mut trial = folder.command(&format!("{PACKAGING}/try-out"), &[]);
    trial.env("PATH", format!("{}:/usr/bin:/bin", folder.path("bin").display()));
    Process::start(trial).finish().ok();
    for program in ["tonewire", "twctl"] {
        let help = folder.run(&format!("{program} --help")).ok();
        let completions = format!("share/bash-completion/completions/{program}");
        folder.run(&format!("bash -n {completions}")).ok();
        assert!(commands(&help).contains(&"modules"), "{help}");
        for command in commands(&help) {
            assert!(folder.read(&format!("share/man/man1/{program}-{command}.1")).contains(".SH SYNOPSIS"));
            assert!(folder.read(&completions).contains(&format!("{program},{command})")), "{command}");
        }
    }
    assert_eq!(folder.read("share/doc/tonewire/patch.schema.json"), folder.run("tonewire schema").ok());
    // This one names a file beside it.
    folder.run("tonewire check share/doc/tonewire/patches/violin.json").ok();
    let licences = folder.read("share/doc/tonewire/THIRD-PARTY-LICENSES");
    assert!(licences.lines().any(|line| line.starts_with("symphonia ") && line.contains("MPL-2.0")));
    assert!(licences.contains("Mozilla Public License Version 2.0") && !licences.contains("proptest"));
    assert!(folder.read("share/systemd/user/tonewire.service").contains("tonewire serve\n"));

    if Path::new("/etc/debian_version").exists() {
        let depends = folder.run(&format!("dpkg-deb --field {} Depends", package(".deb"))).ok();
        assert!(depends.contains("libasound2") && !depends.contains("pulse"), "{depends}");
        // With this feature, midir links JACK.
        assert!(cfg!(feature = "midir-jack") || !depends.contains("jack"), "{depends}");
        folder.run(&format!("dpkg-deb --extract {} root", package(".deb"))).ok();
        folder.run("cmp bin/tonewire root/usr/bin/tonewire").ok();
        assert!(folder.read("root/usr/lib/systemd/user/tonewire.service").contains("=/usr/bin/tonewire serve\n"));
        assert!(folder.path("root/usr/share/man/man1/twctl-set.1.gz").is_file());
    }
}
