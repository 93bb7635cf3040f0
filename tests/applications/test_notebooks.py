"""The notebooks as stored. ``make notebooks`` runs them."""

import json
import re
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[2] / "notebooks"


@pytest.mark.parametrize("number", range(1, 11))
def test_a_notebook_is_stored_whole_and_uses_only_public_names(number):
    (path,) = FOLDER.glob(f"{number}-*.ipynb")
    notebook = json.loads(path.read_text("utf-8"))
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert all(output["output_type"] != "error" for output in outputs)
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not re.search(r"\._[a-z]", "".join(line for cell in cells for line in cell["source"]))
    assert not re.search(r"site-packages|\.py:\d", json.dumps(outputs))
    assert notebook["metadata"]["reduced"]
