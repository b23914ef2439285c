//! The `heddle` command.

fn main() {
    heddle::command_line()
}
