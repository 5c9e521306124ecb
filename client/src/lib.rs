//! An async client for services that use live objects on dself nodes.
