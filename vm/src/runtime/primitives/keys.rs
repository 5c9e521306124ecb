//! What `world/keys.self`, `key_holds.self` and `fingerprints.self` are built on.

use foldhash::HashSet;

use super::control::process;
use super::{Control, Primitive, Pure, Refusal, control, integer, kernel, object, pure, query, vector};
use crate::code::{Declaration, HOME, VariableKind, block, code_of};
use crate::contract::Kernel;
use crate::host::{ErrorKind, Flow, HAVE_SUCCEEDED, ObjectId, Sender, fail};
use crate::objects::{Content, Kind, Object, Objects, Value, flag};
use crate::runtime::{Runtime, Then, Wait};

pub const ALL: &[Primitive] = &[
    kernel("_Once:Named:Call:Do:", Kernel::Once),
    kernel("_AwaitKey", Kernel::AwaitKey),
    query("_Observe", |runtime, v| object(v[0]).map(|key| runtime.observe(key)).map(|()| v[0])),
    query("_StopObserving", |runtime, _| Ok(runtime.stop_observing().into())),
    query("_WorkMark", |runtime, _| Ok(runtime.work_mark().into())).here(),
    query("_ForgetWorkSince", |runtime, v| {
        v[0].index().map(|mark| runtime.forget_work_since(mark)).map(|()| v[0]).ok_or(Refusal::BadType)
    }),
    query("_IsCaller", |runtime, v| Ok(runtime.is_caller(process(v[0])?).into())),
    pure("_MaxKeys", |objects, _| Ok(objects.limits.keys.into())),
    pure(
        "_KeyLifetime",
        |objects, _| Ok(objects.new_integer(objects.limits.key_lifetime.as_millis() as i64)),
    ),
    query("_TimeServed", |runtime, _| Ok(runtime.objects.new_integer(runtime.served.as_millis() as i64))),
    control("_HomeSelector", |runtime, v| {
        let code = code_of(v[0]).ok_or(Refusal::BadType)?;
        let declaration = &code.code().declaration;
        if let Some(block) = v[0].of_kind(Kind::Block) {
            check_key_name(&runtime.objects, block.values()[block::RECEIVER], declaration)?;
        }
        let name = runtime.objects.new_string(declaration.name_for_keys());
        Ok(runtime.answer(name)?)
    }),
    query("_HomeCall", home_call),
    control("_ReturnFromHome:", return_from_home).keeping_from(1),
    query("_BeginRunDueAt:", |runtime, v| {
        runtime.process.job.reminder = Some((object(v[0])?.into(), integer(v[1])?));
        Ok(v[0])
    }),
    query("_ReminderRun", |runtime, _| {
        let Some((reminder, due)) = runtime.process.job.reminder else { return Ok(Value::NIL) };
        let due = runtime.objects.new_integer(due);
        Ok(runtime.objects.new_vector(&[reminder, due, Value::NIL]))
    })
    .here(),
    kernel(HAVE_SUCCEEDED, Kernel::HaveSucceeded),
    pure("_NodeId", |objects, v| {
        let node = v[0].object().and_then(|object| Some(object.proxy()?.reference.node.0));
        Ok(objects.new_string(&format!("{:x}", node.unwrap_or(0))))
    })
    .here(),
    pure("_DigestsInOrder:", digests),
    pure("_Fold", fold),
    pure("_Descends:", |objects, v| Ok(descends(objects, objects.slots_of(v[0]), object(v[1])?).into())),
    query("_Provenance", provenance).here(),
    kernel("_Fingerprint", Kernel::Fingerprint),
    control("_AskForFingerprint", ask_for_fingerprint).here(),
];

/// Refuses to let a renamed method use its keys for a receiver that has another method with those same keys, as an
/// heir does whose override has kept the old name. Each would answer the other's results.
fn check_key_name(objects: &Objects, receiver: Value, declaration: &Declaration) -> Flow {
    let (Some(keys), Some(selector)) = (declaration.key_name.as_deref(), declaration.selector.as_deref())
    else {
        return Ok(());
    };
    let (mut pending, mut seen) = (vec![objects.slots_of(receiver)], HashSet::default());
    let (mut names, mut rival, mut is_current) = (HashSet::default(), None, false);
    while let Some(object) = pending.pop() {
        if object.has(flag::STANDARD) || !seen.insert(object) {
            continue;
        }
        for (name, slot) in objects.heap.layout(object).slots.iter() {
            if names.insert(name)
                && let Content::Method(method) = slot.content
                && method.code().declaration.name_for_keys() == keys
                && method.code().declaration.has_keys
            {
                if **name == *selector { is_current = true } else { rival = Some(name) }
            }
        }
        for parent in objects.parents_of(object).map(|(_, parent)| objects.unaliased(parent)) {
            is_current |= parent.is_indirect();
            pending.push(objects.slots_of(parent));
        }
    }
    // Pending work may still run a method that has been renamed since, and so meet its successor.
    let Some(rival) = rival.filter(|_| is_current) else { return Ok(()) };
    let message = format!(
        "{selector} has kept its keys through a rename, and this object's {rival} has the same, so each would answer for the other\n\
         hint: give both one name, as with {{ 'Was: {rival}' {selector} … }}, or undo the rename"
    );
    fail(ErrorKind::Conflict, message)
}

/// The innermost constant of this name that a block has captured.
fn captured(block: Object, name: &str) -> Option<Value> {
    let code = code_of(block.into())?;
    let mut captures = code.code().nesting.as_ref()?.captures.iter().zip(&block.values()[block::CAPTURES..]);
    let found = captures.rfind(|(capture, _)| &*capture.name == name)?;
    (found.0.kind == VariableKind::Constant).then_some(*found.1)
}

/// Of the activation that made a block: a vector of its arguments, a number for it or nil, a number for the
/// block, and false. The block itself stands for an argument that is no longer known, since blocks are not compared.
fn home_call(runtime: &mut Runtime, operands: &[Value]) -> Pure {
    let block = operands[0].of_kind(Kind::Block).ok_or(Refusal::BadType)?;
    let code = code_of(operands[0]).ok_or(Refusal::BadType)?;
    let method = code.code().nesting.as_ref().ok_or(Refusal::BadType)?.method;
    let mut arguments: Vec<_> =
        method.code().head.arguments.iter().map(|name| captured(block, name)).collect();
    let mut home = captured(block, HOME).and_then(Value::integer);
    // Only in a method that sends `once:` itself do the blocks capture all this.
    if home.is_none() || arguments.contains(&None) {
        let receiver = block.values()[block::RECEIVER];
        let is_home = |registers: &[Value]| {
            let mut pairs = arguments.iter().zip(&registers[1..]);
            registers[0] == receiver && pairs.all(|(known, &value)| known.is_none_or(|known| known == value))
        };
        if let Some((number, registers)) =
            runtime.process.stack.activation(method, &mut runtime.homes, is_home)
        {
            (home, arguments) = (Some(number), registers[1..].iter().copied().map(Some).collect());
        }
    }
    let arguments: Vec<_> = arguments.into_iter().map(|argument| argument.unwrap_or(operands[0])).collect();
    // Activations are numbered afresh on each node and at each start, and a stored block has 0.
    let activation = home.filter(|&home| home != 0).map_or(Value::NIL, |home| {
        Digest::new(b'a')
            .add(&runtime.node.0.to_le_bytes())
            .word(runtime.first_serial)
            .word(home as u64)
            .value()
    });
    let arguments = runtime.objects.new_vector(&arguments);
    let place = place_of(&runtime.objects, block).ok_or(Refusal::BadType)?;
    Ok(runtime.objects.new_vector(&[arguments, activation, place, Value::FALSE]))
}

/// Tells the blocks of one activation apart: by their text, and by the arguments of enclosing blocks that they use. So
/// a loop over items makes a different block for each, while one that only tries again does not.
fn place_of(objects: &Objects, block: Object) -> Option<Value> {
    let code = code_of(block.into())?;
    let nesting = code.code().nesting.as_ref()?;
    let is_methods =
        |name: &str| name == HOME || nesting.method.code().head.arguments.iter().any(|it| **it == *name);
    let captures = nesting.captures.iter().zip(&block.values()[block::CAPTURES..]);
    let used =
        captures.filter(|(capture, _)| capture.kind == VariableKind::Constant && !is_methods(&capture.name));
    let words = used.map(|(_, &value)| digest_of(objects, value).unwrap_or(value).bits());
    Some(words.fold(Digest::new(b'p').word(code.code().head.span.start.into()), Digest::word).value())
}

/// Does what a `^` in this block would, if it has one.
fn return_from_home(runtime: &mut Runtime, operands: &[Value]) -> Control {
    let home = operands[0].of_kind(Kind::Block).and_then(|block| captured(block, HOME));
    Ok(runtime.return_far(home.ok_or(Refusal::BadType)?, operands[1])?)
}

/// 64-bit FNV-1a. Digests are stored, so this must never change.
struct Digest(u64);

impl Digest {
    fn new(tag: u8) -> Self {
        Self(0xcbf2_9ce4_8422_2325).add(&[tag])
    }

    fn add(self, bytes: &[u8]) -> Self {
        Self(bytes.iter().fold(self.0, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)))
    }

    fn word(self, word: u64) -> Self {
        self.add(&word.to_le_bytes())
    }

    /// Folds it to the 50 bits that a small integer has room for.
    fn value(self) -> Value {
        Value::small(((self.0 ^ self.0 >> 50) & ((1 << 50) - 1)) as i64)
    }
}

/// None for an object that is compared by what it holds, or by identity.
fn digest_of(objects: &Objects, value: Value) -> Option<Value> {
    objects.spend_on(value);
    let Some(object) = value.object() else {
        return Some(match (value.integer(), value.float()) {
            (Some(integer), _) => Digest::new(b'i').word(integer as u64).value(),
            (_, Some(float)) => Digest::new(b'f').word(float.to_bits()).value(),
            _ => Digest::new(value.boolean().map_or(b'n', u8::from)).value(),
        });
    };
    let digest = match object.kind() {
        Kind::Block => return Some(Value::ZERO),
        Kind::BigInteger => Digest::new(b'I').add(&value.big_integer()?.to_signed_bytes_le()),
        Kind::Decimal => match super::decimals::shortest(objects, value)? {
            // A whole one is the same argument as the integer that it equals.
            (digits, 0) => match i64::try_from(&digits).ok().and_then(Value::try_small) {
                Some(small) => return digest_of(objects, small),
                None => Digest::new(b'I').add(&digits.to_signed_bytes_le()),
            },
            (digits, places) => Digest::new(b'd').word(places as u64).add(&digits.to_signed_bytes_le()),
        },
        Kind::Bytes => Digest::new(b'b').add(object.bytes()),
        _ => Digest::new(b's').add(value.string()?.as_bytes()),
    };
    Some(digest.value())
}

/// A vector with 0 if order counts or else 1, and then the receiver's elements, each as its digest if it has one.
fn digests(objects: &mut Objects, operands: &[Value]) -> Pure {
    let elements = vector(operands[0])?;
    objects.heap.reserve(elements.len() + 1, Kind::Vector)?;
    objects.spend_on(operands[0]);
    let mut parts = vec![Value::small((operands[1] != Value::TRUE).into())];
    let unaliased = elements.values().iter().map(|&element| objects.unaliased(element));
    parts.extend(unaliased.map(|element| digest_of(objects, element).unwrap_or(element)));
    Ok(objects.new_vector(&parts))
}

/// The digest of such a vector, if it holds nothing but digests.
fn fold(objects: &mut Objects, operands: &[Value]) -> Pure {
    objects.spend_on(operands[0]);
    let mut parts =
        vector(operands[0])?.values().iter().map(|&part| integer(part)).collect::<Pure<Vec<_>>>()?;
    if let [1, unordered @ ..] = &mut parts[..] {
        unordered.sort_unstable();
    }
    Ok(parts.iter().fold(Digest::new(b'v'), |digest, &part| digest.word(part as u64)).value())
}

/// Whether an object inherits from another by way of parents on this node. Unlike a lookup, this never waits.
fn descends(objects: &Objects, object: Object, ancestor: Object) -> bool {
    let (mut pending, mut seen) = (vec![object], foldhash::HashSet::default());
    while let Some(next) = pending.pop() {
        if next.kind().is_indirect() || objects.is_name_space(next) || !seen.insert(next) {
            continue;
        }
        for parent in objects.parents_of(next).filter_map(|(_, parent)| objects.unaliased(parent).object()) {
            if parent == ancestor {
                return true;
            }
            pending.push(parent);
        }
    }
    false
}

/// What is known of a remote object without asking.
fn provenance(runtime: &mut Runtime, operands: &[Value]) -> Pure {
    let reference = operands[0].object().and_then(|object| Some(object.proxy()?.reference));
    let provenance = match (reference, runtime.process.job.sender) {
        (Some(reference), Sender::Client(client)) if reference.node == client => "callback",
        (Some(reference), _) if reference.object != ObjectId::LOBBY => "elsewhere",
        _ => "lobby",
    };
    Ok(runtime.objects.new_string(provenance))
}

/// Sends `_Fingerprint` as a read, which an atomic block may make and which is no work.
fn ask_for_fingerprint(runtime: &mut Runtime, operands: &[Value]) -> Control {
    const SELECTOR: &str = "_Fingerprint";
    let asked = (object(operands[0])?, runtime.objects.symbols.intern(SELECTOR));
    Ok(runtime.wait_to_read(asked, |then| Wait::Send {
        receiver: operands[0],
        messages: vec![(SELECTOR.into(), Vec::new())],
        has_fail_block: false,
        then: then.unwrap_or(Then::Answer),
    })?)
}
