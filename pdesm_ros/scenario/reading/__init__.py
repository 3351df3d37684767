"""From bytes to values: text encodings, YAML and data tables."""
