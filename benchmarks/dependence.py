"""What richer dependence costs: one gradient, beside that of the default `t-dcc`."""

from __future__ import annotations

import bayescop as bc
from benchmarks.common import gradient_time, show, stocks


def main() -> None:
    """Time each model on the reference five stocks, all with the default margins."""
    returns = stocks()
    models = {
        "dynamic t–Clayton mixture": (bc.Model.named("t-clayton"), "≤ 2"),
        "t with agdcc": (bc.Model.named("t-agdcc"), "≤ 1.5"),
        "dynamic t–Gumbel mixture": (bc.Model.named("t-gumbel"), "none"),
        "Clayton with distance": (bc.Model.named("clayton-distance"), "none"),
    }
    for name, (model, target) in models.items():
        ours, default = gradient_time(model, returns), gradient_time(bc.Model(), returns)
        show(f"gradient: {name} / t-dcc", ours, default, target)


if __name__ == "__main__":
    main()
