"""Models that store nothing. With `{}`, each runs its paper's worked example."""
