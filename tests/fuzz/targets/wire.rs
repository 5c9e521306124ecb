//! Whatever frames a client or a node sends, the node that gets them goes on answering others. And whatever a caller or
//! a viewer sends changes no private slot, and a caller is never shown one.
#![no_main]

use std::io;
use std::time::Duration;

use dself_fuzz::frames::Maker;
use dself_fuzz::{Reused, world};
use dself_node::{Limits, Node};
use dself_proto::v1::{self, answer::Outcome, frame::Kind, question};
use dself_proto::{Bearer, Dialler, Dialling, Link, Role};
use futures_util::FutureExt;
use libfuzzer_sys::arbitrary::{Result, Unstructured};
use tokio::runtime::LocalRuntime;
use tokio::task::{JoinHandle, yield_now};

/// Between inputs. A node collects its whole heap a second after any work, which costs more than most inputs do.
const PAUSE: Duration = Duration::from_millis(50);
/// Each makes the node ask the peer something, so that answers have a question to go with.
const PROMPTS: [&str; 6] = ["inherit:", "ask:", "copy:", "lock:", "home:", "take:"];
const METHODS: &str = "_AddSlots: (| kept <- list copy. x <- 1.
    inherit: o = (| heir = (| p* <- nil |) | kept: heir _Clone p: o. kept x. kept x: 2. kept printString).
    ask: o = (kept: o x. kept x. kept printString).
    copy: o = (kept: o _DeepCopyTo: lobby. kept _Clone printString. kept x).
    lock: o = (o withLock: [o x]).
    home: o = (o value: [| :a | ^ a]).
    take: o = ((| |) _Clone _AddSlots: o) |)";

/// Each private slot has a name that frames use, and holds [`SECRET`].
const GUARDED: &str = "_AddSlots: (| x <- 'hu', 'sh'. kept = (x: 0. 'hu', 'sh').
    { 'Access: caller' y = (| parent* = traits clonable. x <- 'hu', 'sh'. kept = (x: 0. 'hu', 'sh').
        { 'Access: caller' size <- 1. value = ('x: 0. kept'). copy = ([x]). value: o = (o) } |) } |)
    state <- [((lobby & y) asVector mapBy: [| :o | (reflect: o) names size printString, o x]) printString, y size printString]";
const SECRET: &str = "hush";

/// Frames name addresses, and none of them is dialled.
struct NoNetwork;

impl Dialler for NoNetwork {
    fn dial(&self, _: &str, _: u16) -> Dialling {
        Box::pin(async { Err(io::ErrorKind::ConnectionRefused.into()) })
    }
}

struct Subject {
    node: Node,
    running: JoinHandle<()>,
    runtime: LocalRuntime,
}

impl Subject {
    fn new(source: &str) -> Self {
        let mut builder = tokio::runtime::Builder::new_current_thread();
        let runtime = builder.enable_time().start_paused(true).build_local(Default::default()).unwrap();
        let (node, running) = runtime.block_on(async {
            let (mut limits, small) = (Limits::default(), world::limits());
            (limits.heap_bytes, limits.stack_bytes) = (small.heap_bytes, small.stack_bytes);
            (limits.processes, limits.integer_bits) = (small.processes, small.integer_bits);
            let node = Node::builder("fuzz").seed(1).limits(limits).dialler(NoNetwork);
            let (node, running) = node.load("methods.self", source).build().unwrap();
            let running = tokio::task::spawn_local(running);
            node.ready().await.unwrap();
            (node, running)
        });
        Self { node, running, runtime }
    }
}

fn prompt(selector: &str, node: v1::Id, peer: v1::Id) -> v1::Question {
    let arguments = vec![v1::Reference { node: Some(peer), object: 1 }.into()];
    let messages = vec![v1::Message { selector: selector.into(), arguments, has_fail_block: false }];
    let kind = Some(question::Kind::Run(v1::Run { messages, ..Default::default() }));
    v1::Question { target: Some(v1::Reference::lobby(node).into()), kind, ..Default::default() }
}

/// Lets the node work, and notes what it asks. Answers whether the link is still up.
async fn listen(link: &mut Link, asked: &mut Vec<u64>, role: Role) -> bool {
    for _ in 0..3 {
        yield_now().await;
    }
    while let Some(frames) = link.receive().now_or_never() {
        let Ok(frames) = frames else { return false };
        assert!(role != Role::Caller || !format!("{frames:?}").contains(SECRET), "{frames:?}");
        asked.extend(frames.iter().filter_map(|frame| match frame {
            Kind::Question(question) => Some(question.id),
            _ => None,
        }));
    }
    true
}

async fn converse(node: &Node, role: Role, mut input: Unstructured<'_>) -> Result<()> {
    let (own, is_node) = (
        v1::Id { high: u64::MAX, low: 1 + role as u64 },
        input.ratio(if role == Role::Admin { 12 } else { 1 }, 16)?,
    );
    let mut link = node.link_for(Bearer { name: "fuzzer".into(), role });
    let hello = v1::Hello { id: Some(own), is_node, lease_millis: 10_000, ..Default::default() };
    link.greet(hello).await.unwrap();
    let mut maker = Maker { input, ids: [node.id().into(), own, v1::Id { high: 3, low: 3 }] };
    let (mut asked, mut id) = (Vec::new(), 0);
    while !maker.input.is_empty() && listen(&mut link, &mut asked, role).await {
        id += 1;
        let ask = |question| Kind::Question(Box::new(v1::Question { id, ..question }));
        let frame = match maker.input.int_in_range(0..=7)? {
            0 | 1 if role != Role::Admin => {
                let mut run = v1::Run { source: None, order: String::new(), ..maker.make("Run")? };
                run.messages.insert(0, v1::Message { selector: "y".into(), ..Default::default() });
                let target = Some(v1::Reference::lobby(node.id().into()).into());
                Some(ask(v1::Question { target, kind: Some(question::Kind::Run(run)), ..Default::default() }))
            }
            0 | 1 => Some(ask(prompt(maker.input.choose(&PROMPTS)?, node.id().into(), own))),
            2 => Some(ask(maker.make("Question")?)),
            3 => {
                let run = v1::Run { source: None, ..maker.make("Run")? };
                let kind = Some(question::Kind::Run(run));
                Some(ask(v1::Question { target: Some(maker.make("Datum")?), kind, ..Default::default() }))
            }
            step @ 4..=6 if let Some(question) = asked.pop() => {
                let given = |outcome| v1::Answer { sent: 1, outcome: Some(outcome), ..Default::default() };
                let answer = match step {
                    4 => given(Outcome::Value(maker.make("Parcel")?)),
                    5 => given(Outcome::Outlines(maker.make("Outlines")?)),
                    _ => maker.make("Answer")?,
                };
                Some(Kind::Answer(Box::new(v1::Answer { question, ..answer })))
            }
            _ => maker.make::<v1::Frame>("Frame")?.kind,
        };
        let _ = frame.map(|frame| link.sender().send(frame));
    }
    listen(&mut link, &mut asked, role).await;
    Ok(())
}

async fn state(node: &Node) -> String {
    let client = node.client().await.unwrap();
    let state = client.lobby().get("state").get("value").await.unwrap();
    client.close().await;
    state
}

thread_local! {
    static OPEN: Reused<Subject> = const { Reused::new(1024, || Subject::new(METHODS)) };
    static CLOSED: Reused<Subject> = const { Reused::new(1024, || Subject::new(GUARDED)) };
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut input = Unstructured::new(bytes);
    let role = *input.choose(&[Role::Admin, Role::Admin, Role::Caller, Role::Viewer]).unwrap();
    let is_open = role == Role::Admin;
    Reused::serve(if is_open { &OPEN } else { &CLOSED }, |Subject { node, running, runtime }| {
        runtime.block_on(async {
            let before = if is_open { None } else { Some(state(node).await) };
            let _ = converse(node, role, input).await;
            tokio::time::advance(PAUSE).await;
            assert!(node.status().await.is_some() && !running.is_finished());
            if let Some(before) = before {
                assert_eq!(state(node).await, before);
            }
        });
    });
});
