"""Methods that are written robot by robot: a user's own, and the baselines."""
