"""Listen to a running swarm, and send it an operator's commands."""
