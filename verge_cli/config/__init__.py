"""YAML to a validated, frozen run spec."""
