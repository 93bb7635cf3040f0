"""LOO, WAIC and leave-future-out, and the ranking of models by them."""
