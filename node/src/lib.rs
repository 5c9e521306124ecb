//! A dself node as a library: the cell VM on tokio, behind gRPC.
