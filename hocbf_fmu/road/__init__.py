"""All that the harness knows of cars."""
