//! What `world/workflows.self` and `error_records.self` are built on.

use super::{Primitive, Refusal, control, object, process, pure, query};
use crate::code::Author;
use crate::contract::Known;
use crate::objects::{Objects, Value};
use crate::runtime::interpreter::Activation;

pub const ALL: &[Primitive] = &[
    query("_ThisWorkflow", |runtime, _| Ok(runtime.workflow().map_or(Value::NIL, Value::from))).here(),
    query("_OwnerOfThisWorkflow", |runtime, _| {
        Ok(runtime.workflow().and_then(|it| runtime.selves_of(it).first().copied()).unwrap_or(Value::NIL))
    })
    .here(),
    query("_NewProcessId", |runtime, _| {
        let id = runtime.next_serial();
        Ok(runtime.objects.new_integer(id as i64))
    })
    .here(),
    query("_StartWorkflow", |runtime, v| object(v[0]).map(|it| runtime.start_workflow(it)).map(|()| v[0])),
    query("_RetryWorkflow", |runtime, v| {
        let workflow = object(v[0])?;
        if runtime.end_stop(workflow) {
            runtime.start_workflow(workflow);
        }
        Ok(v[0])
    }),
    query("_WorkflowWait", |runtime, v| {
        Ok(runtime.wait_of(object(v[0])?).map_or(Value::NIL, |word| runtime.objects.new_string(word)))
    }),
    query("_WorkflowSemaphores", |runtime, v| {
        let semaphores = runtime.semaphores_held(object(v[0])?);
        Ok(runtime.objects.new_vector(&semaphores))
    }),
    query("_WorkflowFrames", |runtime, v| {
        let activations = runtime.activations(object(v[0])?);
        Ok(rows(&mut runtime.objects, activations))
    }),
    query("_WorkflowIsCancelled", |runtime, v| Ok(runtime.is_cancelled(object(v[0])?).into())),
    control("_WorkflowHint", |runtime, v| Ok(runtime.answer_hint(object(v[0])?)?)),
    control("_GiveUpStep", |runtime, v| {
        runtime.give_up_other(process(v[0])?);
        Ok(runtime.answer(v[0])?)
    }),
    control("_AttemptStep", |runtime, v| Ok(runtime.attempt_step(v[0]).ok_or(Refusal::BadType)??)).here(),
    query("_EndStep", |runtime, v| {
        runtime.end_errand();
        Ok(v[0])
    })
    .here(),
    pure("_ErrorRecords", |objects, _| Ok(objects.known(Known::ErrorRecords).into())),
    pure("_RecordedOccurrence", |objects, v| {
        let occurrence = objects.occurrence_of(object(v[0])?).ok_or(Refusal::BadType)?;
        Ok(objects.new_vector(&occurrence))
    }),
    pure("_RecordedFrames", |objects, v| Ok(rows(objects, objects.activations_of_record(object(v[0])?)))),
];

/// A vector for each frame, innermost first. It ends with whether a trace would show that frame.
fn rows(objects: &mut Objects, activations: Vec<Activation>) -> Value {
    let row = |Activation { code, span, receiver, locals }| {
        let (declaration, is_block) = (&code.code().declaration, code.code().nesting.is_some());
        let (source, method) = (&declaration.source, declaration.head.span);
        let before = source.text().get(..span.start as usize).unwrap_or_default();
        let column = before.chars().rev().take_while(|&it| it != '\n').count() + 1;
        let locals: Vec<Value> =
            locals.iter().flat_map(|(name, it)| [objects.new_string(name), *it]).collect();
        let row = [
            declaration.selector.as_deref().map_or(Value::NIL, |selector| objects.new_string(selector)),
            is_block.into(),
            (declaration.author != Author::User).into(),
            objects.new_string(source.name()),
            (source.line(span.start) as usize).into(),
            column.into(),
            objects.new_string(&source.text()[method.start as usize..method.end as usize]),
            (source.line(method.start) as usize).into(),
            receiver,
            objects.new_vector(&locals),
            (declaration.author != Author::Kernel).into(),
        ];
        objects.new_vector(&row)
    };
    let rows: Vec<Value> = activations.into_iter().map(row).collect();
    objects.new_vector(&rows)
}
