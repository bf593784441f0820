//! The `stbscope` command.

fn main() -> std::process::ExitCode {
    stbscope::run_command_line()
}
