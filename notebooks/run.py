"""Execute the notebooks, and store their outputs.

python notebooks/run.py              all of them, in place
python notebooks/run.py 3 pension    those whose names contain these
python notebooks/run.py --reduced    at a reduced size, as a check; nothing is written

A reduced run appends the notebook's metadata ``reduced`` to its cell tagged ``parameters``.
"""

import argparse
import base64
import io
import os
import re
import sys
import time
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from PIL import Image

FOLDER = Path(__file__).resolve().parent
# Stored outputs should say nothing of this machine: neither a warning's path, nor its BLAS.
STARTUP = (
    "import warnings; warnings.filterwarnings('ignore', 'PyTensor could not link'); "
    "warnings.formatwarning = "
    "lambda message, category, *_: f'{category.__name__}: {message}\\n'"
)


def execute(notebook, **options):
    """Run every cell with this very interpreter, whatever other kernels are installed."""
    kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(
        notebook,
        km=kernel,
        timeout=1800,
        record_timing=False,
        coalesce_streams=True,
        extra_arguments=[f"--IPKernelApp.exec_lines={STARTUP}", "--log-level=ERROR"],
        **options,
    )
    client.execute(cleanup_kc=True, cwd=str(FOLDER))


def reduce(notebook):
    (cell,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ()))
    cell.source += "\n" + notebook.metadata["reduced"]


def drop_compiling_notices(notebook):
    """Remove the line that says only that this machine's cache of kernels was cold."""
    for cell in notebook.cells:
        for output in list(cell.get("outputs", ())):
            if output.output_type == "stream":
                output.text = re.sub(r"(?m)^Compiling kernels .*\n", "", output.text)
                if not output.text:
                    cell.outputs.remove(output)


def shrink_pictures(notebook):
    """Store plots with 256 colours, which takes a third of the room."""
    for output in (output for cell in notebook.cells for output in cell.get("outputs", ())):
        if encoded := output.get("data", {}).get("image/png"):
            picture, smaller = Image.open(io.BytesIO(base64.b64decode(encoded))), io.BytesIO()
            picture.convert("RGB").quantize(256).save(smaller, "PNG", optimize=True)
            output.data["image/png"] = base64.b64encode(smaller.getvalue()).decode()


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="parts of the notebooks' names")
    parser.add_argument("--reduced", action="store_true", help="run small, and write nothing")
    arguments = parser.parse_args()
    paths, wanted = sorted(FOLDER.glob("*.ipynb")), [Path(name).name for name in arguments.names]
    for name in wanted:
        if not any(name in path.name for path in paths):
            parser.error(f"no notebook has {name!r} in its name")

    os.environ.pop("MPLBACKEND", None)  # any but the kernel's own would store no pictures
    failures = 0
    for path in paths:
        if wanted and not any(name in path.name for name in wanted):
            continue
        notebook, start = nbformat.read(path, as_version=4), time.perf_counter()
        if arguments.reduced:
            reduce(notebook)
        try:
            execute(notebook)
        except CellExecutionError as error:
            failures += 1
            print(f"{path.name} FAILED\n{error}", file=sys.stderr)
            continue
        if not arguments.reduced:
            drop_compiling_notices(notebook)
            shrink_pictures(notebook)
            nbformat.write(notebook, path)
        print(f"{path.name:<44} {time.perf_counter() - start:>5.0f} s", flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
