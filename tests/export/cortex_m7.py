"""A folder of `--format c` on an emulated Cortex-M7. As a script, it prints the manual's table."""

import re
import sys
import tempfile
from pathlib import Path

from other_tools import HOST, STRICT, call, program

from hocbf_fmu import build

TARGET = ["-mcpu=cortex-m7", "-mthumb", "-mfpu=fpv5-d16", "-mfloat-abi=hard"]
FLAGS = ["-O2", "-ffp-contract=off", "-fno-math-errno"]


def on_target(folder):
    """What the replay program prints, and the figures: bytes of flash, state and stack, and instructions."""
    name, gcc = folder.name.removesuffix("_c"), [program("arm-none-eabi-gcc"), *TARGET, *FLAGS]
    call(*gcc, *STRICT, "-c", f"{name}.c", f"{name}_replay.c", cwd=folder)
    link = f"-Wl,--wrap={name}_step,--section-start=.vectors=0"
    objects = [HOST / "cortex_m7.c", f"{name}.o", f"{name}_replay.o"]
    call(
        *gcc,
        f"-DSTEP={name}_step",
        "--specs=rdimon.specs",
        link,
        *objects,
        "-lm",
        "-o",
        "replay.elf",
        cwd=folder,
    )
    machine = ["-M", "mps2-an500", "-display", "none", "-nic", "none", "-semihosting", "-icount", "shift=10"]
    printed = call(program("qemu-system-arm"), *machine, "-kernel", "replay.elf", cwd=folder, timeout=300)
    verdict, measured = printed.splitlines()
    code, data, zeroed = map(
        int, call("arm-none-eabi-size", folder / f"{name}.o").splitlines()[1].split()[:3]
    )
    assert data == zeroed == 0
    state = re.search(r"\w+ (\w+) b state", call("arm-none-eabi-nm", "-S", folder / f"{name}_replay.o"))[1]
    figures = {key: int(value) for key, value in re.findall(r"(\w+) (\d+)", measured)}
    return verdict, {"flash": code, "state": int(state, 16)} | figures


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for built in build(*sys.argv[1:], format="c", out=Path(scratch)):
            print(built.name, *on_target(built))
