"""What figures, RViz markers and the dashboard share: colours, outlines and the scene."""
