use dself_proto::v1::question::Kind;
use dself_proto::v1::{self, control, part};
use prost::Message;

use super::*;

fn bearer(role: Role) -> Bearer {
    Bearer { name: "web".into(), role }
}

/// The initials of the roles that may.
fn who_may(demand: Demand) -> String {
    let roles = [Role::Admin, Role::Viewer, Role::Caller].into_iter();
    roles
        .filter(|&role| permit(&bearer(role), demand, &|_| false).is_ok())
        .map(|it| &it.name()[..1])
        .collect()
}

fn who_may_ask(kind: Kind) -> String {
    who_may(Demand::Question(&v1::Question { kind: Some(kind), ..Default::default() }))
}

fn send(selector: &str, arguments: Vec<datum::Kind>) -> v1::Run {
    let arguments = arguments.into_iter().map(Into::into).collect();
    let messages = vec![v1::Message { selector: selector.into(), arguments, has_fail_block: false }];
    v1::Run { messages, ..Default::default() }
}

/// The names of the fields of a message of the schema, or of those in its `oneof`.
fn fields(message: &str, in_oneof: bool) -> Vec<String> {
    let schema = prost_types::FileDescriptorSet::decode(v1::DESCRIPTORS).unwrap();
    let found = schema.file.into_iter().flat_map(|file| file.message_type).find(|it| it.name() == message);
    let fields = found.unwrap().field.into_iter().filter(|field| field.oneof_index.is_some() == in_oneof);
    fields.map(|field| format!("{message}.{}", field.name())).collect()
}

#[test]
fn every_kind_of_request_is_judged_for_every_role() {
    let control = |kind| Kind::Control(v1::Control { kind: Some(kind), measures_peers: false });
    let run = |change: fn(&mut v1::Run)| {
        let mut run = v1::Run::default();
        change(&mut run);
        Kind::Run(run)
    };
    let order = |json: &str| Kind::Run(v1::Run { order: json.into(), ..Default::default() });
    let table = [
        ("Question.run", run(|_| {}), "avc"),
        ("Question.lock", Kind::Lock(Default::default()), "ac"),
        ("Question.unlock", Kind::Unlock(Default::default()), "ac"),
        ("Question.describe", Kind::Describe(Default::default()), "av"),
        ("Question.watch", Kind::Watch(Default::default()), "avc"),
        ("Question.watch", Kind::Watch(send("owed:", vec![datum::Kind::Integer(2)])), "avc"),
        ("Question.watch", Kind::Watch(send("_Mirror", vec![])), "a"),
        (
            "Question.watch",
            Kind::Watch(v1::Run { source: Some(Default::default()), ..Default::default() }),
            "a",
        ),
        ("Question.hold", Kind::Hold(Default::default()), "avc"),
        ("Question.drain", Kind::Drain(Default::default()), "a"),
        ("Question.lookup", Kind::Lookup(Default::default()), "a"),
        ("Question.control", Kind::Control(Default::default()), "a"),
        ("Control.status", control(control::Kind::Status(1)), "av"),
        ("Control.cancel_process", control(control::Kind::CancelProcess(1)), "a"),
        ("Control.break_lock", control(control::Kind::BreakLock(1)), "a"),
        ("Control.forget_node", control(control::Kind::ForgetNode("beta".into())), "a"),
        ("Control.inspector", control(control::Kind::Inspector(Default::default())), "a"),
        ("Run.messages", Kind::Run(send("stock", vec![])), "ac"),
        ("Run.messages", Kind::Run(send("_Mirror", vec![])), "a"),
        ("Run.messages", Kind::Run(send("_Structure:", vec![datum::Kind::Integer(2)])), "ac"),
        ("Run.messages", Kind::Run(send("_Structure:", vec![datum::Kind::Float(2.0)])), "a"),
        ("Run.source", run(|run| run.source = Some(Default::default())), "a"),
        ("Run.parts", run(|run| run.parts = vec![v1::Part { kind: Some(part::Kind::Bytes(vec![])) }]), "ac"),
        ("Run.reply", run(|run| run.set_reply(v1::Reply::Structure)), "ac"),
        ("Run.reply", run(|run| run.set_reply(v1::Reply::Printed)), "ac"),
        ("Run.is_pipeline", run(|run| run.is_pipeline = true), "ac"),
        ("Run.key", run(|run| run.key = "order-17".into()), "ac"),
        ("Run.is_from_console", run(|run| run.is_from_console = true), "ac"),
        ("Run.delivery", run(|run| run.delivery = Some(Default::default())), "a"),
        ("Run.reminder", run(|run| run.reminder = Some(Default::default())), "a"),
        ("Run.reminder_due", run(|run| run.reminder_due = 1), "ac"),
        ("Run.repeated_after_millis", run(|run| run.repeated_after_millis = 1), "ac"),
        ("Run.is_step", run(|run| run.is_step = true), "a"),
        ("Run.order", order(r#"{"workflows": {"survey": 0}}"#), "av"),
        ("Run.order", order(r#"{"workflows": {"show": "rent"}}"#), "av"),
        ("Run.order", order(r#"{"workflows": {"steer": ["cancel", "rent"]}}"#), "a"),
        ("Run.order", order(r#"{"history": {"most": 1}}"#), "av"),
        ("Run.order", order(r#"{"entry": 1}"#), "av"),
        ("Run.order", order(r#"{"export": []}"#), "av"),
        ("Run.order", order(r#"{"undo": {"number": 1, "prune": false}}"#), "a"),
        ("Run.order", order(r#"{"undoStandard": {"object": "nil", "selector": "isNil"}}"#), "a"),
        ("Run.order", order(r#"{"apply": {}}"#), "a"),
        ("Run.order", order(r#"{"yetToCome": {}}"#), "a"),
    ];
    for field in [fields("Question", true), fields("Control", true), fields("Run", false)].concat() {
        assert!(table.iter().any(|(name, ..)| *name == field), "nobody has said who may use {field}");
    }
    for (name, kind, roles) in table {
        assert_eq!(who_may_ask(kind.clone()), roles, "{name}: {kind:?}");
    }
    assert_eq!(who_may(Demand::Question(&v1::Question::default())), "a");
    assert_eq!([Demand::Backup, Demand::NodeLink].map(who_may), ["a", "a"]);
}

#[test]
fn only_an_admin_sends_code_or_names_what_it_was_not_given() {
    let (standard, url) = (datum::Kind::Standard("globals".into()), datum::Kind::Connection("//beta".into()));
    for datum in [standard.clone(), url, datum::Kind::Reference(Default::default())] {
        assert_eq!(who_may_ask(Kind::Run(send("buy:", vec![datum.clone()]))), "a");
        let (target, kind) = (Some(datum.into()), Some(Kind::Watch(Default::default())));
        assert_eq!(who_may(Demand::Question(&v1::Question { target, kind, ..Default::default() })), "a");
    }
    let slot = v1::SlotCopy { name: "price".into(), ..Default::default() };
    for kind in [
        part::Kind::Method(Default::default()),
        part::Kind::Alias(Default::default()),
        part::Kind::Shape(v1::ShapeCopy { slots: vec![slot], ..Default::default() }),
        part::Kind::List(v1::Data { items: vec![standard.into()] }),
    ] {
        let parts = vec![v1::Part { kind: Some(kind) }];
        assert_eq!(who_may_ask(Kind::Run(v1::Run { parts: parts.clone(), ..send("buy:", vec![]) })), "a");
        assert_eq!(
            who_may(Demand::Answer(&v1::answer::Outcome::Value(v1::Parcel { root: None, parts }))),
            "a"
        );
    }
    assert_eq!(who_may(Demand::Answer(&v1::answer::Outcome::Returning(Default::default()))), "a");
}

#[test]
fn refusals_are_logged_once_a_second_for_each_name() {
    let (mut access, web, now) = (Access::new(Limits::default()), bearer(Role::Caller), Instant::now());
    let logged = [now, now, now, now + LOG_PAUSE].map(|now| access.refused(&web, now));
    assert_eq!(logged, [Some(0), None, None, Some(2)]);
    assert_eq!(access.refused(&Bearer { name: "till".into(), ..web }, now), Some(0));
}
