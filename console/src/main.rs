//! The `dself` command.

fn main() -> std::process::ExitCode {
    dself::main()
}
