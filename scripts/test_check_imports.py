"""Shows on small crates that each import rule can fail, and what it lets through."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import check_imports


def write_crate(folder: Path, name: str, files: dict[str, str], manifest: str = "") -> None:
    for path, source in {"lib.rs": "", **files}.items():
        file = folder / "src" / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(source, encoding="utf-8")
    (folder / "Cargo.toml").write_text(f'[package]\nname = "tonewire-{name}"\n{manifest}', encoding="utf-8")


def violations(name: str, files: dict[str, str], manifest: str = "") -> str:
    with tempfile.TemporaryDirectory() as folder:
        write_crate(Path(folder), name, files, manifest)
        return "\n".join(check_imports.check(check_imports.load_crate(Path(folder))))


def with_dependency(name: str, dependency: str, table: str = "dependencies") -> str:
    return violations(name, {}, f"[{table}]\n{dependency}.workspace = true")


def with_source(name: str, source: str) -> str:
    return violations(name, {"lib.rs": source})


class Layers(unittest.TestCase):
    def test_a_crate_may_depend_on_the_next_layer_down_but_not_up(self) -> None:
        layers = ["server", "network", "synth", "engine", "modules", "dsp", "formats", "protocol"]
        for upper, lower in zip(layers, layers[1:], strict=False):
            self.assertEqual(with_dependency(upper, f"tonewire-{lower}"), "")
            self.assertIn("may not depend", with_dependency(lower, f"tonewire-{upper}"))

    def test_the_network_and_the_client_may_not_reach_the_engine(self) -> None:
        for name in ["network", "cli"]:
            for dependency in ["tonewire-engine", "tonewire-modules", "tonewire-dsp"]:
                self.assertIn(f"may not depend on `{dependency}`", with_dependency(name, dependency))

    def test_renamed_and_platform_dependencies_count(self) -> None:
        renamed = '[dependencies]\ncore = { package = "tonewire-engine" }'
        self.assertIn("may not depend", violations("network", {}, renamed))
        self.assertIn("may not depend", with_dependency("dsp", "tonewire-engine", "target.'cfg(unix)'.dependencies"))

    def test_tests_may_depend_on_anything(self) -> None:
        self.assertEqual(with_dependency("network", "tonewire-engine", "dev-dependencies"), "")
        self.assertEqual(with_dependency("engine", "assert_no_alloc", "dev-dependencies"), "")

    def test_a_new_crate_needs_a_layer(self) -> None:
        self.assertIn("is in no layer", violations("unheard-of", {}))


class Restrictions(unittest.TestCase):
    def test_devices_signals_the_allocator_and_clap_are_not_for_libraries(self) -> None:
        for dependency in ["cpal", "jack", "midir", "alsa", "signal-hook", "assert_no_alloc", "clap"]:
            self.assertIn(f"`{dependency}` is for", with_dependency("synth", dependency))
            self.assertEqual(with_dependency("server", dependency), "")

    def test_the_client_may_parse_arguments_and_print_but_opens_no_device(self) -> None:
        self.assertEqual(with_dependency("cli", "clap") + with_dependency("command-line", "clap"), "")
        self.assertEqual(with_source("cli", 'fn f() { println!("a"); }'), "")
        self.assertIn("devices", with_dependency("cli", "cpal"))

    def test_restricted_paths_are_found_in_the_source(self) -> None:
        for source, subject in [
            ('fn f() { println!("a"); }', "printing"),
            ('fn f() { std::eprint!("a"); }', "printing"),
            ("fn f() { dbg!(1); }", "printing"),
            ("fn f() { std::io::stdout().flush(); }", "printing"),
            ("use std::io::{Write, stderr as log};", "printing"),
            ("use tokio::{net, signal};", "signals"),
            ("async fn f() { tokio::signal::ctrl_c().await; }", "signals"),
            ("#[global_allocator] static A: System = System;", "the allocator"),
        ]:
            with self.subTest(source):
                self.assertIn(f"is for {subject}", with_source("network", source))
                self.assertEqual(with_source("server", source), "")

    def test_comments_strings_and_tests_may_print(self) -> None:
        source = """
            /// println!("a");
            /* /* nested */ println!("a"); */
            const A: [&str; 2] = ["\\" println!()", r#"" println!()"#];
            #[cfg(all(test, unix))]
            fn f<A, B>() { println!("a"); }
        """
        self.assertEqual(with_source("synth", source), "")

    def test_code_after_quotes_lifetimes_and_tests_is_still_read(self) -> None:
        source = """fn f<'a>(_: &'a str) -> [char; 2] { ['"', '\\''] }
            #[cfg(test)] mod tests {}
            #[cfg(any(test, unix))] fn g() { println!("a"); }
            #[cfg(not(test))] fn h() { println!("a"); }"""
        found = with_source("synth", source)
        self.assertIn("lib.rs:3: `println!`", found)
        self.assertIn("lib.rs:4: `println!`", found)


class Statics(unittest.TestCase):
    def test_mutable_statics_are_refused_in_embeddable_crates(self) -> None:
        for source in [
            "static mut A: u8 = 0;",
            "fn f() { static A: AtomicU64 = AtomicU64::new(0); }",
            "static A: LazyLock<Mutex<u8>> = LazyLock::new(Default::default);",
            "static A: [std::sync::RwLock<u8>; 0] = [];",
            "thread_local! { static A: Cell<u8> = const { Cell::new(0) }; }",
            "struct Inner(AtomicU8); struct Outer { inner: Inner } static A: Outer = Outer::new();",
        ]:
            with self.subTest(source):
                self.assertIn("`A` is a mutable static", with_source("synth", source))
                self.assertIn("`A` is a mutable static", with_source("network", source))
                self.assertEqual(with_source("server", source), "")

    def test_constant_statics_and_those_of_tests_are_allowed(self) -> None:
        source = """
            static A: LazyLock<Vec<u8>> = LazyLock::new(Vec::new);
            fn f(_: &'static Mutex<u8>, _: &'static mut u8) {}
            #[cfg(test)] static B: AtomicBool = AtomicBool::new(false);
        """
        self.assertEqual(with_source("synth", source), "")


class ServerSize(unittest.TestCase):
    def test_the_server_has_at_most_ten_entries(self) -> None:
        files = {f"folder{number}/file.rs": "" for number in range(9)}
        self.assertEqual(violations("server", files), "")
        self.assertIn("has 11 entries", violations("server", {**files, "extra.rs": ""}))


class Cycles(unittest.TestCase):
    def with_b(self, b: str, lib: str = "") -> str:
        """Checks a crate in which a.rs uses b.rs."""
        a = "use crate::b::B; pub struct A; pub fn make() {}"
        return violations("engine", {"lib.rs": f"mod a; mod b; {lib}", "a.rs": a, "b.rs": f"pub struct B; {b}"})

    def test_every_way_to_name_an_item_closes_a_cycle(self) -> None:
        for b, lib in [
            ("use crate::a::A;", ""),
            ("use super::{a::{A as Other}};", ""),
            ("fn f() { crate::a::make(); }", ""),
            ("fn f() { assert!(super::a::A::new()); }", ""),
            ("use crate::a::{self}; fn f() { a::make(); }", ""),
            ("use crate::a::*; fn f(_: A) {}", ""),
            ("mod inner { use super::super::a::A; }", ""),
            ("use crate::Renamed;", "pub use a::A as Renamed;"),
            ("use crate::A;", "pub use a::*;"),
            ("use crate::prelude::*; fn f() { make(); }", "mod prelude { pub(crate) use crate::a::make; }"),
            ("use crate::a::DefinedByMacro;", ""),
        ]:
            with self.subTest(b):
                found = self.with_b(b, lib)
                self.assertIn("a.rs:1: uses `crate::b::B` from src/b.rs", found)
                self.assertRegex(found, r"b\.rs:1: uses `.*` from src/a\.rs")
                self.assertNotIn("lib.rs", found)

    def test_what_is_not_a_use_closes_none(self) -> None:
        for b in [
            "",
            "/// See [`crate::a::A`].\nfn f() {}",
            "#[cfg(test)] mod tests { use crate::a::A; }",
            "#[cfg(any(test, fuzzing))] mod file_that_is_not_read;",
            "use crate::a::*; fn f(make: u8) { other.make(); }",
            "use crate::a::*; use other::A; fn f(_: A) {}",
            "pub(in crate::a) fn f() {}",
        ]:
            with self.subTest(b):
                self.assertEqual(self.with_b(b, "pub use a::A; pub use b::B;"), "")

    def test_a_longer_cycle_is_reported_once(self) -> None:
        files = {
            "lib.rs": "mod a; mod b; mod c;",
            "a.rs": "use crate::b::B; pub struct A;",
            "b/mod.rs": "use crate::c::C; pub struct B;",
            "c.rs": "use crate::a::A; pub struct C;",
        }
        found = violations("engine", files)
        self.assertEqual(found.count("import cycle"), 1)
        self.assertEqual(found.count("uses"), 3)

    def test_a_child_may_extend_a_parent_that_does_not_import_from_it(self) -> None:
        files = {"lib.rs": "mod a;", "a/child.rs": "use super::A; impl A {} pub fn f() {}"}
        self.assertEqual(violations("engine", {**files, "a.rs": "mod child; pub struct A;"}), "")
        for use in ["fn g() { child::f(); }", "pub use child::f;", "pub use child::*;"]:
            self.assertIn("import cycle", violations("engine", {**files, "a.rs": f"mod child; pub struct A; {use}"}))

    def test_a_function_may_share_the_name_of_its_module(self) -> None:
        files = {
            "lib.rs": "mod a; mod b; pub use a::a;",
            "a.rs": "use crate::b::B; pub fn a() {}",
            "b.rs": "use crate::a; pub struct B;",
        }
        self.assertIn("import cycle", violations("engine", files))

    def test_compat_is_exempt(self) -> None:
        files = {"lib.rs": "mod compat; pub use compat::*; pub struct A;", "compat.rs": "pub type Old = crate::A;"}
        self.assertEqual(violations("engine", files), "")


class CommandLine(unittest.TestCase):
    def test_the_exit_status_says_whether_a_rule_is_broken(self) -> None:
        for source, status in [("", 0), ("static mut A: u8 = 0;", 1), ("mod missing;", 2)]:
            with tempfile.TemporaryDirectory() as folder:
                write_crate(Path(folder), "synth", {"lib.rs": source})
                command = [sys.executable, "-B", check_imports.__file__, folder]
                self.assertEqual(subprocess.run(command, capture_output=True, check=False).returncode, status)

    def test_every_member_of_a_workspace_is_found(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            root = Path(folder)
            write_crate(root, "root", {}, '[workspace]\nmembers = ["crates/*"]')
            write_crate(root / "crates/one", "one", {})
            self.assertEqual(check_imports.crate_folders(root), [root, root / "crates/one"])
