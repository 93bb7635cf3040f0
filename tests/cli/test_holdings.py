from pathlib import Path

import pandas as pd

QUICK = "prices.csv", "--method", "ifm", "--seed", "1", "--json"


def test_a_file_of_holdings_gives_the_risk_of_typing_them(run):
    first, second = pd.read_csv("prices.csv", index_col=0).columns[:2]
    Path("held.csv").write_text(f'Name,Value\n{first},"$6,000"\n{second},($400)\nCash,$50\nX,$1')
    refused = run("risk", *QUICK, "--positions", "held.csv")
    assert refused.status == 2
    assert "no column for 'X'" in refused.err
    read = run("risk", *QUICK, "--positions", "held.csv", "--skip-unmatched")
    typed = run("risk", *QUICK, "--positions", f"{first}=6000,{second}=-400,cash=50")
    assert read.json["risk"] == typed.json["risk"]
    assert "read 'Value' as money" in read.err
    assert "left out" in read.err


def test_every_command_reads_the_file_and_never_writes_over_it(run):
    Path("held.csv").write_text("Nothing,1")
    for command in ("risk", "fit", "backtest"):
        given = command, "prices.csv", "--weights"
        assert "no column for 'Nothing'" in run(*given, "held.csv").err
        assert "also an input" in run(*given, "held.csv", "--csv", "held.csv").err
        assert "Cannot open" in run(*given, "hold.csv").err
    assert "applies to a file" in run("risk", "prices.csv", "--holdings-sheet", "A").err
