"""What an observer knows of a swarm, and how healthy it is, with no ROS."""
