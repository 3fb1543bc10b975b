"""Co-simulation: masters, wiring, traces and results. It sees FMUs only through FMI."""
