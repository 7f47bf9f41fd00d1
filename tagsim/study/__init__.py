"""Studies: designs × cases × replicates × estimators, and how well each did."""
