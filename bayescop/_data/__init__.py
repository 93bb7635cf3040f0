"""Files and tables in, clean returns out."""
