"""What the road gives to a loop, and what it takes from the plant."""

from ..cosim.world import own_port

GIVES = {
    ("lead", name): own_port(name, unit)
    for name, unit in {"gap": "m", "speed": "m/s", "position": "m"}.items()
}
GAP = 0  # its place in a bus
POSITION, SPEED = ("car", "position"), ("car", "speed")
TAKES = {POSITION: own_port("position", "m"), SPEED: own_port("speed", "m/s")}
