"""Runs a notebook under papermill, in this interpreter. As a script, refreshes saved outputs."""

import ast
import json
import logging
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from episim.basics.lazy import require
from episim.basics.writing import replacing

_FOLDS = "jupyter", "jp-MarkdownHeadingCollapsed"  # where Jupyter notes that a cell is folded


class NotebookError(Exception):
    """A notebook cannot be run as asked, or failed."""


def cells(notebook: Path) -> list[dict[str, Any]]:
    try:
        found = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
        return [cell | {"source": "".join(cell["source"])} for cell in found]
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError):
        raise NotebookError(f"{notebook} is not a notebook, or is damaged") from None


def parameters(notebook: Path) -> list[str]:
    """The names that a notebook's parameters cell assigns."""
    names = (node for node in ast.walk(_parameters_cell(notebook)) if isinstance(node, ast.Name))
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]


def left_open(notebook: Path) -> set[str]:
    """Those of them that it sets to None."""
    lines = [line for line in _parameters_cell(notebook).body if isinstance(line, ast.Assign)]
    nones = [line for line in lines if ast.unparse(line.value) == "None"]
    return {ast.unparse(target) for line in nones for target in line.targets}


def _parameters_cell(notebook: Path) -> ast.Module:
    for cell in cells(notebook):
        if "parameters" in cell["metadata"].get("tags", ()):
            try:
                return ast.parse(cell["source"])
            except SyntaxError as error:
                raise NotebookError(f"{notebook.name}, in its parameters: {error}") from None
    raise NotebookError(f"{notebook.name} has no cell with the tag 'parameters'")


def _literal(path: Path) -> str:
    """Papermill takes a path as a format string, so its braces must be doubled."""
    return str(path.resolve()).replace("{", "{{").replace("}", "}}")


def _own_kernel() -> type:
    """What starts a kernel and talks to it. It is made late, since Jupyter may not be installed."""
    from jupyter_client.channels import AsyncZMQSocketChannel
    from jupyter_client.kernelspec import KernelSpec
    from jupyter_client.manager import AsyncKernelManager

    class Requests(AsyncZMQSocketChannel):
        def send(self, msg: dict[str, Any]) -> None:
            # Papermill echoes a widget's outputs to the kernel, as a browser does. An echo can
            # swallow the signal that the cell has ended, and papermill then waits for ever.
            if msg["msg_type"] != "comm_msg":
                super().send(msg)

    class OwnKernel(AsyncKernelManager):
        @property
        def kernel_spec(self) -> KernelSpec:  # whatever kernels the user has registered
            # Below level 50, the interrupt that ends a kernel is sometimes logged as an error.
            launch = ["-m", "ipykernel_launcher", "-f", "{connection_file}", "--log-level=50"]
            return KernelSpec(
                argv=[sys.executable, *launch], language="python", env={"TQDM_DISABLE": "1"}
            )

        def client(self, **options: Any) -> Any:
            return super().client(shell_channel_class=Requests, **options)

    return OwnKernel


def execute(
    notebook: Path, values: Mapping[str, Any], executed: Path, progress: Any = False
) -> None:
    """Write the notebook with its new outputs to `executed`. It runs in its own folder."""
    papermill = require("papermill", extra="notebooks")
    from nbclient.exceptions import DeadKernelError

    if values and (unknown := values.keys() - parameters(notebook)):  # papermill would only warn
        raise NotebookError(f"{notebook.name} has no parameter {min(unknown)!r}")
    logging.getLogger("papermill").setLevel(logging.ERROR)
    try:
        papermill.execute_notebook(
            _literal(notebook),
            _literal(executed),
            dict(values),
            kernel_name="python3",
            language="python",
            kernel_manager_class=_own_kernel(),
            cwd=notebook.parent,  # as in JupyterLab, so that it finds the files beside it
            progress_bar=progress,
        )
    except papermill.PapermillExecutionError as error:
        if error.ename == "KeyboardInterrupt":
            raise KeyboardInterrupt from None
        trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
        raise NotebookError(
            f"{trace}\n\n{notebook.name} failed in cell [{error.exec_count}]: {error.ename}: "
            f"{error.evalue}\nThe notebook as far as it ran is {executed}"
        ) from None
    except DeadKernelError:
        raise NotebookError(
            f"{notebook.name} was stopped, or its kernel died; see {executed}"
        ) from None


def refresh(notebook: Path) -> None:
    """Run a notebook with its defaults, and keep only its outputs."""
    executed = Path("build", notebook.name)
    executed.parent.mkdir(exist_ok=True)
    execute(notebook, {}, executed)
    content = json.loads(executed.read_text(encoding="utf-8"))
    about = content["metadata"]
    content["metadata"] = {name: about[name] for name in ("kernelspec", "language_info")}
    for cell in content["cells"]:
        kept = {name: cell["metadata"].get(name) for name in ("tags", *_FOLDS)}
        cell["metadata"] = {name: value for name, value in kept.items() if value}
        if "jupyter.widget-view" in json.dumps(cell.get("outputs")):
            cell["outputs"] = []  # without its kernel, a widget shows only an error
        for output in cell.get("outputs", ()):
            if "<script" in "".join(output.get("data", {}).get("text/html", ())):
                del output["data"]["text/html"]  # an animation is large; its still picture stays
    write(notebook, content)


def write(notebook: Path, content: Mapping[str, Any]) -> None:
    """In Jupyter's own layout, so that saving it there changes no line."""
    text = json.dumps(content, indent=1, ensure_ascii=False, sort_keys=True)
    with replacing(notebook) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        print(name, flush=True)
        refresh(Path(name))
