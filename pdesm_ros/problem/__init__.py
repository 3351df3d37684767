"""What a swarm solves: cost terms, constraint sets and the communication graph."""
