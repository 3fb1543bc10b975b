"""From a program to code, FMUs and SSP packages."""
