"""Field files in, observation tables out, with every row accounted for."""
