//! `dself._native`: the Rust client, as the Python half of the package needs it. `_native.pyi` has the types.
//!
//! No thread made here ever touches the interpreter, and nothing here runs users' Python code. So a client
//! keeps its leases while Python is busy, and the interpreter can exit whatever is under way.
//!
//! | Module | Job |
//! |---|---|
//! | `driver` | which thread runs a client's link |
//! | `operation` | a future, for a thread or an event loop to wait for |
//! | `mailbox` | news for Python: results, callbacks and output |
//! | `client`, `handle` | the operations of a client, an object, a lock and a watch |
//! | `callback` | sends to Python's objects |
//! | `plain` | values and errors, in the simplest Python types |
//! | `local` | what a forked child must not touch |

mod callback;
mod client;
mod driver;
mod handle;
mod local;
mod mailbox;
mod operation;
mod plain;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        callback::Reply,
        client::Client,
        driver::Driver,
        handle::{Guard, Handle, Watch},
        operation::{Operation, Task},
        plain::Failure,
    };
}
