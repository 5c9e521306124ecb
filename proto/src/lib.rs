//! The dself.v1 gRPC schema and the link that nodes and clients share.
