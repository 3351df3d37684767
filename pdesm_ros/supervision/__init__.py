"""Plan, start, watch and stop the processes of a run, with no ROS."""
