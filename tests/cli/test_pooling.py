import bayescop as bc

QUICK = ("--pooled", "--model", "gaussian", "--draws", "50", "--chains", "1")


def test_the_flag_pools_the_margins(run):
    assert "typical_beta" in run("fit", "prices.csv", *QUICK, "--save", "f.nc").out
    assert bc.load("f.nc").model.pooled is True
    assert "cannot change a saved fit" in run("risk", "--fit", "f.nc", "--pooled").err


def test_it_is_refused_where_it_has_no_meaning(run):
    assert "ignores priors" in run("fit", "prices.csv", "--pooled", "--method", "ml").err
    assert "needs a Model" in run("fit", "prices.csv", "--pooled", "--model", "bekk").err
