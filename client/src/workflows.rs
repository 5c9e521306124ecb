//! Looking at a node's workflows, and retrying or cancelling them, as an operator.
//!
//! A program needs none of this to use one. It is an object like any other:
//!
//! ```no_run
//! # async fn example(lobby: dself_client::Object) -> dself_client::Result<()> {
//! use dself_client::Object;
//!
//! let started: Object = lobby.get("shop").send("checkOut:", "order 17").await?;
//! let found: Object = lobby.get("workflows").send("at:", "order 17").await?;
//! let total: i64 = found.get("value").await?;
//! # Ok(())
//! # }
//! ```

use dself_common::source::Order;
use dself_common::workflows::WorkflowOrder;
pub use dself_common::workflows::{Frame, Group, STATES, Steered, Steering, Survey, Workflow};

use crate::{Call, Object, Result};

/// Each of these goes to the node where the object lives.
impl Object {
    /// The workflows that have not ended, by state and by the line where they wait. It asks for many in parts, between
    /// which the node goes on with its work.
    pub async fn survey_workflows(&self) -> Result<Survey> {
        let (mut survey, mut next) = (Survey::default(), Some(0));
        while let Some(from) = next {
            survey.extend(self.about_workflows(WorkflowOrder::Survey(from)).await?);
            next = survey.next;
        }
        Ok(survey)
    }

    /// One workflow, with its stack.
    pub fn describe_workflow(&self, name: &str) -> Call<Workflow> {
        self.about_workflows(WorkflowOrder::Show(name.into()))
    }

    /// Retries or cancels the workflow of this name, or else all that have stopped.
    pub fn steer_workflows(&self, steering: Steering, name: Option<&str>) -> Call<Steered> {
        self.about_workflows(WorkflowOrder::Steer(steering, name.map(Into::into)))
    }

    fn about_workflows<T>(&self, order: WorkflowOrder) -> Call<T> {
        self.fetch().ordering(Order::Workflows(order))
    }
}
