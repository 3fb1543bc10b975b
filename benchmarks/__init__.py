"""Speed and memory, measured beside the peers in one run. docs/benchmarks.md gives the method."""

import os

# cbfpy's advice for one CPU. JAX and NumPy read these on import, and new processes inherit them.
os.environ.update(
    JAX_PLATFORMS="cpu",
    JAX_ENABLE_X64="1",
    XLA_FLAGS="--xla_cpu_multi_thread_eigen=false",
    OPENBLAS_NUM_THREADS="1",
)
