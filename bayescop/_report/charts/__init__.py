"""Each chart as a list of subplots, which `plot` lays out on a figure and a report as images."""
