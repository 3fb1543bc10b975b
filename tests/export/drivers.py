"""FMI 3 FMUs and plain C, driven by variable name as `fmu_probe.Probe` drives FMI 2."""

import ctypes
import re
import subprocess
from tempfile import mkdtemp

import fmpy
import numpy as np
from fmpy.fmi3 import FMU3Slave
from other_tools import STRICT, call, program


class Fmi3:
    """Every value is a list, also that of a scalar."""

    def __init__(self, path, **options):
        self.folder = fmpy.extract(str(path), unzipdir=mkdtemp(dir=path.parent))
        self.description = fmpy.read_model_description(self.folder, validate=False)
        self.variables = {variable.name: variable for variable in self.description.modelVariables}
        self.log = []
        self.fmi = FMU3Slave(
            guid=self.description.guid,
            unzipDirectory=self.folder,
            modelIdentifier=self.description.coSimulation.modelIdentifier,
            instanceName="probe",
        )
        self.fmi.instantiate(logMessage=lambda *call: self.log.append(call[-1].decode()), **options)

    def start(self, time=0.0, **values):
        self.set(**values)
        self.fmi.enterInitializationMode(startTime=time)
        self.fmi.exitInitializationMode()
        return self

    def set(self, **values):
        for name, value in values.items():
            variable = self.variables[name]
            entries = np.ravel(value).astype(int if variable.type == "Int32" else float).tolist()
            getattr(self.fmi, f"set{variable.type}")([variable.valueReference], entries)

    def __getitem__(self, name):
        variable = self.variables[name]
        getter = getattr(self.fmi, f"get{variable.type}")
        return getter([variable.valueReference], int(np.prod(variable.shape)))

    def step(self, span, /, time=None, **values):
        self.set(**values)
        self.fmi.doStep(self["time"][0] if time is None else time, span)
        return {name: self[name] for name, v in self.variables.items() if v.causality in ("output", "local")}


class PlainC:
    """A folder of `--format c`, through its public functions and the structs that its header declares."""

    def __init__(self, folder, *flags):
        name = folder.name.removesuffix("_c")
        header, library = (folder / f"{name}.h").read_text(), mkdtemp(dir=folder.parent) + "/core.so"
        source = f'#include "{folder / name}.c"\nconst int size = sizeof({name}_state);\n'
        options = [*STRICT, "-ffp-contract=off", *flags, "-shared", "-fPIC", "-xc", "-"]
        call(program("gcc"), *options, "-o", library, "-lm", input=source)
        loaded = ctypes.CDLL(library)
        self.state = (ctypes.c_double * (ctypes.c_int.in_dll(loaded, "size").value // 8 + 1))()
        self.parameters, self.inputs, self.outputs = (
            _struct(re.search(rf"struct \{{\n((?:    .*\n)+)\}} {name}_{kind};", header)[1])
            for kind in ("parameters", "inputs", "outputs")
        )
        defaults, self._init, self._tune, self._step = (
            loaded[f"{name}_{function}"] for function in ("defaults", "init", "tune", "step")
        )
        self._init.restype = self._tune.restype = ctypes.c_char_p
        defaults(self.parameters.ctypes)

    def init(self, **values):
        return self._init(self.state, _filled(self.parameters, values))

    def tune(self, **values):
        return self._tune(self.state, _filled(self.parameters, values))

    def step(self, time, **values):
        self._step(self.state, ctypes.c_double(time), _filled(self.inputs, values), self.outputs.ctypes)
        return {name: np.ravel(self.outputs[name]).tolist() for name in self.outputs.dtype.names}


def replayed(folder, *flags):
    """The exit status and the words of the back-to-back test in this folder."""
    name = folder.name.removesuffix("_c")
    call("gcc", *STRICT, *flags, f"{name}_replay.c", f"{name}.c", "-lm", "-o", "replay", cwd=folder)
    done = subprocess.run([folder / "replay"], capture_output=True, text=True)
    return done.returncode, done.stdout.strip() + done.stderr


def columns(folder):
    """Those of its test vectors."""
    text = next(folder.glob("*_vectors.h")).read_text()
    return np.array([row.split(", ") for row in re.findall(r"^    \{(.*)\},$", text, re.M)], dtype=float).T


def _struct(fields):
    kinds = {"double": "f8", "int": "i4", "char": "i1"}
    found = re.findall(r"^    (\w+) (\w+)(?:\[(\d+)\])?;", fields, re.M)
    return np.zeros((), np.dtype([(name, kinds[kind], int(n or 1)) for kind, name, n in found], align=True))


def _filled(struct, values):
    for name, value in values.items():
        struct[name] = value
    return struct.ctypes
