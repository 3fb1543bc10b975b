"""The method in SymPy: declarations, class-K functions and derivation. It knows nothing of cars."""
