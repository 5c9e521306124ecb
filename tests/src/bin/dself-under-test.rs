//! The `dself` command again. Cargo builds a package's own binaries before its tests, and no others.

fn main() -> std::process::ExitCode {
    dself::main()
}
