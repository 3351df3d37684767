"""Where a robot is, and whether its poses can be believed."""
