//! Looking at the errors that nothing has caught on a node. Only an admin may.

use dself_common::errors::ErrorOrder;
pub use dself_common::errors::ErrorRecord;
use dself_common::source::Order;

use crate::{Call, Object, Value};

/// Each of these goes to the node where the object lives.
impl Object {
    /// All its records, the latest first, without their excerpts, traces and frames.
    pub fn error_records(&self) -> Call<Vec<ErrorRecord>> {
        self.fetch().ordering(Order::Errors(ErrorOrder::List))
    }

    /// One record in full. [`Error::record`](crate::Error::record) has the number.
    pub fn error_record(&self, number: u64) -> Call<ErrorRecord> {
        self.fetch().ordering(Order::Errors(ErrorOrder::Show(number)))
    }

    /// What a local of one of a record's frames holds, or that frame's receiver if no local is named.
    pub fn recorded_value(&self, number: u64, frame: u64, local: Option<&str>) -> Call<Value> {
        let frame = self.all_error_records().send("at:", number).get("stack").send("at:", frame);
        match local {
            Some(name) => frame.get("locals").send("at:", name).depth(0),
            None => frame.get("receiver").depth(0),
        }
    }

    /// Forgets one record, or all.
    pub fn clear_error_records(&self, number: Option<u64>) -> Call<()> {
        match number {
            Some(number) => self.all_error_records().send("removeKey:", number),
            None => self.all_error_records().get("removeAll"),
        }
    }

    /// A program may have a name of its own for anything in the lobby.
    fn all_error_records<T>(&self) -> Call<T> {
        self.send("_ErrorRecords", ())
    }
}
