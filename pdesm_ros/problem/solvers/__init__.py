"""Inner solvers: one robot's projection and proximal step."""
