"""Whether the data of an import make sense: what a careful biologist would notice, and what is done about it."""
