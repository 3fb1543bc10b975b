"""Runs an SSP in another project's master:  python ssp_masters.py MASTER SSP STEP STEPS OUT.npy NAME...

A name is component.variable. OUT gets their values after each step. This is a script so that each master has
a process of its own, with its own C++ libraries and threads.
"""

import sys

import numpy as np


def in_fmpy(ssp, step, steps, names):
    from fmpy.ssp.simulation import simulate_ssp

    result = simulate_ssp(ssp, stop_time=(steps - 0.5) * step, step_size=step)
    return np.column_stack([result[name] for name in names])


def in_libcosimpy(ssp, step, steps, names):
    from libcosimpy.CosimExecution import CosimExecution
    from libcosimpy.CosimObserver import CosimObserver

    execution = CosimExecution.from_ssp_file(ssp, step_size=round(step * 1e9))
    observer = CosimObserver.create_last_value()
    assert execution.add_observer(observer)

    def reader(component, name):
        index = execution.slave_index_from_instance_name(component)
        (reference,) = (v.reference for v in execution.slave_variables(index) if v.name.decode() == name)
        last = observer.last_integer_values if name == "status" else observer.last_real_values
        return lambda: last(index, [reference])[0]

    readers, rows = [reader(*name.split(".")) for name in names], []
    for _ in range(steps):
        assert execution.step()
        rows.append([read() for read in readers])
    return rows


def in_ecospy(ssp, step, steps, names):
    from ecospy import EcosSimulation

    rows = []
    with EcosSimulation(ssp_path=ssp, step_size=step) as simulation:
        simulation.init()
        getters = [simulation.get_integer if n.endswith(".status") else simulation.get_real for n in names]
        for _ in range(steps):
            simulation.step()
            rows.append([get(name.replace(".", "::")) for get, name in zip(getters, names, strict=True)])
        simulation.terminate()
    return rows


if __name__ == "__main__":
    master, ssp, step, steps, out, *names = sys.argv[1:]
    np.save(out, globals()[f"in_{master}"](ssp, float(step), int(steps), names))
