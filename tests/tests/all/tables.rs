//! A table against its plain model, while it moves between nodes that crash.

#[path = "../../../vm/tests/vm/tables/model.rs"]
mod model;

use dself_tests::Network;

use self::model::Model;

#[test]
fn every_range_stays_right_through_moves_and_crashes() {
    let (mut model, mut network) = (Model::new(5, 120), Network::default());
    network.play("! nodes durable alpha beta\nalpha> beta <- '$beta' _Connect");
    network.evaluate("alpha", &model.source().replace('\n', " "));
    for round in 0..10 {
        for (request, answer) in [model.change()].into_iter().chain(model.questions()) {
            assert_eq!(network.evaluate("alpha", &request), format!("-> {answer}\n"), "round {round}");
        }
        network.play(match round % 3 {
            0 => "alpha> shop _DeepMoveTo: beta. shop claims _NodeName\n-> 'beta'",
            1 => "alpha> shop _DeepMoveTo: lobby. shop claims _IsRemote\n-> false",
            _ => "! kill alpha\n! start alpha",
        });
    }
}
