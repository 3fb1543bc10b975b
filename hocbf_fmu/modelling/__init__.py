"""`Model`, its checks and proofs, and model files."""
