"""The proof that the limits suffice, by branch and bound. docs/reference/verify.md has the method."""
