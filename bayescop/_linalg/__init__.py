"""Small symmetric matrices, one for each date."""
