"""Colours that colour-blind readers tell apart, shared by figures, markers and the dashboard."""

# Okabe and Ito's set, less its yellow, which is lost on white, and with a wine and a grey added.
BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SERIES = (BLUE, ORANGE, GREEN, VERMILION, "#cc79a7", "#56b4e9", "#882255", "#555555")
GREY = "#999999"


def series_colour(index: int) -> str:
    """The colour of the robot or trace at `index`. The colours repeat."""
    return SERIES[index % len(SERIES)]
