"""A controller as a Modelica package: a block over the C core, its plant as equations, and their loop."""
