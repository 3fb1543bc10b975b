"""Values that the harness gives to the FMUs by itself, once the wiring is known."""

from collections.abc import Iterator

from ..base.errors import HocbfError
from .bus import Wiring
from .job import Job
from .names import array_of, by_array
from .quantities import written
from .settings import is_state
from .signals import signals_of
from .values import Settings
from .world import Stage


def hold_unwired(job: Job, stage: Stage, wiring: Wiring, settings: Settings) -> Iterator[str]:
    """Refuses an input that nothing supplies, or says at what it is held."""
    resume = signals_of(job.fmus["controller"]).get("resume")
    needed = [name for name in wiring.unwired if not resume or name != ("controller", resume.name)]
    for role, fmu in job.fmus.items():
        for names in by_array(name for owner, name in needed if owner == role).values():
            name, port = names[0], fmu.ports[names[0]]
            if (role, name) in stage.held:
                value, unit = stage.held[role, name], stage.units.get(name, "")
                settings[role][name] = float(written(value, unit, port, role))
                yield f"Nothing supplies {name}, so it is held at {f'{value:g} {unit}'.strip()}."
            elif job.own_plant or job.holds_spare_inputs:
                starts = {f"{fmu.ports[entry].start or 0:g}" for entry in names}
                whole = len(names) == sum(array_of(other) == array_of(name) for other in fmu.ports)
                held = starts.pop() if len(starts) == 1 else "its start values"
                what = repr(array_of(name)) if whole else ", ".join(map(repr, names))
                yield f"The {role}'s input {what} is held at {held}."
            else:
                other = f"{stage.advice[name]}, " if name in stage.advice else ""
                raise HocbfError(
                    f"Nothing supplies the input '{name}' of the {role} '{fmu.name}'. In a scenario, give "
                    f'it {other}a [[connection]] with to = "{role}.{name}", or a constant under [set]. '
                    f"Or name another `plant` there than '{job.fmus['plant'].name}'."
                    + _dotted_namesake(job, role, name)
                )


def _dotted_namesake(job: Job, role: str, name: str) -> str:
    """`import` writes underscores for the dots in a Modelica name, and a built FMU no longer knows that."""
    other = "plant" if role == "controller" else "controller"
    for candidate in job.fmus[other].ports:
        if candidate != name and candidate.replace(".", "_") == name.replace(".", "_"):
            return f' Did you mean a connection with from = "{other}.{candidate}"?'
    return ""


def start_plant(job: Job, stage: Stage, wiring: Wiring, settings: Settings) -> None:
    """The world's wishes for the start go to `NAME_start`, or to a state `NAME` that can be set."""
    ports = job.fmus["plant"].ports
    for taken, value in stage.starts.items():
        name, link = taken[1], wiring.taken[taken]
        state, start = ports.get(name), ports.get(f"{name}_start")
        if not (start and start.settable):
            start = state if state and state.settable and is_state(state) else None
        if start is None or start.identity in {ports[given].identity for given in settings["plant"]}:
            continue
        # The connection knows that state's unit even where the FMU does not declare it.
        if (
            state
            and wiring.places.get(("plant", name)) == link.index
            and start.unit in ("", state.unit)
            and link.gain
        ):
            settings["plant"][start.name] = (value - link.offset) / link.gain
        else:
            settings["plant"][start.name] = written(value, stage.takes[taken].unit, start, "plant")
