"""From the parts of a model to the programs of its controller and its plant."""
