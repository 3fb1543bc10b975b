"""python -m benchmarks [PART]... [--quick]"""

import os
import sys

if __name__ == "__main__":
    # cbfpy's advice for one CPU. JAX and NumPy read these on import, and new processes inherit them.
    os.environ.update(
        JAX_PLATFORMS="cpu",
        JAX_ENABLE_X64="1",
        XLA_FLAGS="--xla_cpu_multi_thread_eigen=false",
        OPENBLAS_NUM_THREADS="1",
    )
    # Otherwise each new process could be timed while it compiles all that it imports.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False

    from .suite import main

    sys.exit(main())
