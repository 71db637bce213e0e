"""Run the notebooks, or those that are named. With --save, keep their new outputs."""

import argparse
import re
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parent
_WARNING_PLACE = re.compile(r"\A.*?(?=\b\w+Warning: )", re.DOTALL)  # a bar, and a temporary file


def run(path: Path, save: bool) -> None:
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=1200, record_timing=False).execute(cwd=str(FOLDER))
    for cell in notebook.cells:
        if "outputs" in cell:
            cell.outputs = [one for one in cell.outputs if not _is_progress_bar(one)]
            for output in cell.outputs:
                if output.get("name") == "stderr":
                    output["text"] = _WARNING_PLACE.sub("", output["text"])
    if save:
        nbformat.write(notebook, path)


def _is_progress_bar(output: dict) -> bool:
    return output.get("name") == "stderr" and "Warning" not in output["text"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument("--save", action="store_true")
    options = parser.parse_args()
    for path in options.paths or sorted(FOLDER.glob("*.ipynb")):
        print(path.name, flush=True)
        run(path, options.save)


if __name__ == "__main__":
    main()
