"""The proof that the limits suffice, by branch and bound. docs/verify.md has the method."""
