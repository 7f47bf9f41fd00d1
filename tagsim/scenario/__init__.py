"""The scenario file: its format, units, distributions, values that vary, and validation."""
