"""A page for each script in `examples/`, with what it prints and draws."""

import ast
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from sphinx.errors import ExtensionError


def _run(script: Path, folder: Path) -> str:
    """Run a script in an empty folder, and keep its figures."""
    with tempfile.TemporaryDirectory() as scratch:
        settings = {"cwd": scratch, "env": os.environ | {"MPLBACKEND": "agg"}}
        ran = subprocess.run([sys.executable, script], capture_output=True, text=True, **settings)
        figures = sorted(Path(scratch).glob("*.png"))
        if ran.returncode or not figures:
            raise ExtensionError(f"{script.name} failed, or drew nothing:\n{ran.stderr}")
        for old in folder.glob(f"{script.stem}-*.png"):
            old.unlink()
        for number, figure in enumerate(figures):
            shutil.copy(figure, folder / f"{script.stem}-{number}.png")
    return "\n".join(line for line in ran.stdout.splitlines() if "% Completed" not in line).strip()


def _title(script: Path) -> str:
    return str(ast.get_docstring(ast.parse(script.read_text("utf-8")))).splitlines()[0].rstrip(".")


def _page(script: Path, folder: Path) -> str:
    printed, title = _run(script, folder), _title(script)
    parts = [f"# {title}", f"From `examples/{script.name}`, on synthetic data."]
    parts += [f"![{title}]({path.name})" for path in sorted(folder.glob(f"{script.stem}-*.png"))]
    parts += [
        f"```text\n{printed}\n```",
        f"```{{literalinclude}} ../../examples/{script.name}\n```",
    ]
    return "\n\n".join(parts) + "\n"


def _write(app: Any) -> None:
    root, folder = Path(app.srcdir).parent, Path(app.srcdir) / "gallery"
    folder.mkdir(exist_ok=True)
    scripts = sorted((root / "examples").glob("*.py"))
    library = max(path.stat().st_mtime for path in (root / "xhydrofreq").rglob("*.py"))
    parts = ["# Gallery", "Each figure comes from a script in `examples/`, on synthetic data."]
    for script in scripts:
        page = folder / f"{script.stem}.md"
        if not page.exists() or page.stat().st_mtime < max(library, script.stat().st_mtime):
            page.write_text(_page(script, folder), "utf-8")
        title = _title(script)
        parts += [f"**[{title}]({page.name})**", f"![{title}]({script.stem}-0.png)"]
    parts.append("\n".join(["```{toctree}", ":hidden:", *(one.stem for one in scripts), "```"]))
    (folder / "index.md").write_text("\n\n".join(parts) + "\n", "utf-8")


def setup(app: Any) -> None:
    app.connect("builder-inited", _write)
