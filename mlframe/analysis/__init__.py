"""Statistics beyond the mean, from the solves that a run has made anyway."""
