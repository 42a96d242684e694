fn main() {
    // `include_dir!` does not notice new or changed files by itself.
    println!("cargo::rerun-if-changed=panel");
    // `cargo fuzz` sets it.
    println!("cargo::rustc-check-cfg=cfg(fuzzing)");
}
