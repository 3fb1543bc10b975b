"""What the road gives to a loop, and what it takes from the plant."""

from ..cosim.ports import own_port

GIVES = {
    ("lead", name): own_port(name, unit)
    for name, unit in {"gap": "m", "speed": "m/s", "position": "m"}.items()
}
GIVES["lead", "id"] = own_port("id", type="Integer")  # it counts the leads, and is 0 while none is in sight
GAP, LEAD_ID = 0, 3  # places in a bus
POSITION, SPEED = ("car", "position"), ("car", "speed")
TAKES = {POSITION: own_port("position", "m"), SPEED: own_port("speed", "m/s")}
