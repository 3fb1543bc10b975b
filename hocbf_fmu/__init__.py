"""High-order control barrier functions as FMI 2.0 safety controllers."""
