"""What each model is: margins, dependence and MGARCH, and the likelihood that they define."""
