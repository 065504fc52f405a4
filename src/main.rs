//! The `presignd` command.

/// A request makes a few dozen small allocations, and the system's allocator is slower at those.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    presignd::run_command()
}
