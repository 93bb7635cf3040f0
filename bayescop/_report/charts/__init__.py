"""Each chart as a list of panels, which `plot` lays out on a figure and a report as images."""
