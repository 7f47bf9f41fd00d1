"""The SimPy world: fish, their tags, and what observes them. Times are days since the start."""
