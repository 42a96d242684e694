#[global_allocator]
static ALLOCATOR: tonewire_server::Allocator = tonewire_server::Allocator;

fn main() -> std::process::ExitCode {
    tonewire_server::main()
}
