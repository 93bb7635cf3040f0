"""What a set of draws answers: summaries, paths, forecasts, reweighting and saving."""
