"""Frames and one robot's lockstep state machine, with no I/O and no clock."""
