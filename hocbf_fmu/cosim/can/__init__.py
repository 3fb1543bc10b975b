"""A DBC file as the plant or as the controller. Its signals are ports, and its steps are frames on a CAN bus.

`database` reads the file, `directions` decides who sends what, and `device` checks the loop. In a run, `rig`
or `ecu` talks through a `transceiver`. python-can and cantools are imported only when they are needed.
"""

from .device import can_device

__all__ = ["can_device"]
