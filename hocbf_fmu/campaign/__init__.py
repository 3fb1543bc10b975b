"""Many runs: tuning penalties, and sweeps."""
