//! The transcripts in the documentation are true.

use dself_tests::replay_page;

#[test]
fn the_distribution_page_is_true() {
    replay_page("docs/distribution.md");
}

#[test]
fn the_console_page_replays() {
    replay_page("docs/console.md");
}

#[test]
fn the_readme_replays() {
    replay_page("README.md");
}

#[test]
fn the_page_on_moving_replays() {
    replay_page("docs/moving.md");
}
