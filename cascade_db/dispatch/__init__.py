"""Making generation meet demand: by proportion, or by a linear program."""
