"""A plant's equations, taken from a Modelica class through OpenModelica's compiler, omc.

Start at `declaration.py`. `omc.py` runs the compiler, `translation.py` reads what it wrote, and
`equations.py` turns the needed part of that into the expression graph. `export.py` is the other route, which
makes an FMU of the class.
"""
