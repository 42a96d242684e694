fn main() -> std::process::ExitCode {
    tonewire_cli::main()
}
