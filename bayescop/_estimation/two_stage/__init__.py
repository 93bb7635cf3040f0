"""Two-stage Bayes: the margins, and then the dependence given them."""
