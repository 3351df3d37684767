"""What a run gives back: the result, its history, and trace files."""
