//! The tutorial, typed into a cluster.

#[test]
fn the_tutorial_shows_what_the_console_prints() {
    dself_tests::replay_page("docs/tutorial.md");
}
