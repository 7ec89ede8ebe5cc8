"""Finding out what is wrong with a configuration or a workstation."""
