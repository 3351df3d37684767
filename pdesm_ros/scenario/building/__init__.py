"""From parsed YAML to a checked `Scenario`."""
