//! What `world/routes.self` is built on.

use super::{Primitive, kernel, query};
use crate::contract::Kernel;
use crate::host::{LABEL_OF_ROUTE, SERVE};
use crate::objects::Value;

pub const ALL: &[Primitive] = &[
    kernel(SERVE, Kernel::Serve),
    kernel(LABEL_OF_ROUTE, Kernel::LabelOfRoute),
    query("_IsInApply", |runtime, _| {
        let apply = runtime.objects.kernel_method(Kernel::Apply);
        Ok(runtime.process.stack.frames().any(|frame| frame.code == Some(apply)).into())
    })
    .here(),
    // A vector of the route and the request whose handler this process is in, or else nil.
    query("_RouteUnderWay", |runtime, _| {
        let handle = runtime.objects.kernel_method(Kernel::Handle);
        Ok(match runtime.process.stack.activation(handle, &mut runtime.homes, |_| true) {
            Some((_, &[_, request, route])) => runtime.objects.new_vector(&[route, request]),
            _ => Value::NIL,
        })
    })
    .here(),
];
