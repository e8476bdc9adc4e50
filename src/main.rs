//! The `tickrisk` program.

fn main() -> std::process::ExitCode {
    tickrisk::main()
}
