"""Runs the course. To store fresh outputs: python tests/course.py [NUMBER ...]"""

import os
import sys
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

EXAMPLES = Path(__file__).parent.parent / "examples"


def number_of(lesson):
    return int(lesson.name.partition("-")[0])


LESSONS = sorted(EXAMPLES.glob("[0-9]*.ipynb"), key=number_of)


def solutions_of(lesson):
    return lesson.parent / "solutions" / lesson.name


def read(path):
    return nbformat.read(path, as_version=4)


def run(cells, folder):
    """Copies of the cells, with outputs. Notices, as of compiling, depend on the machine."""
    environment = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    notebook = nbformat.v4.new_notebook()
    notebook.cells = nbformat.from_dict(list(cells))
    client = NotebookClient(
        notebook,
        # This Python's own kernel, whichever others are installed.
        km=AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[])),
        timeout=600,
        record_timing=False,
        coalesce_streams=True,
        resources={"metadata": {"path": folder}},
    )
    client.execute(env=environment, cleanup_kc=True)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    return notebook.cells


def refresh(lesson):
    for path in (lesson, solutions_of(lesson)):
        notebook = read(path)
        notebook.cells = run(notebook.cells, path.parent)
        nbformat.write(notebook, path)


if __name__ == "__main__":
    for lesson in LESSONS:
        if str(number_of(lesson)) in sys.argv[1:] or not sys.argv[1:]:
            refresh(lesson)
