"""What a user declares, checked and turned into nodes of the graph."""
