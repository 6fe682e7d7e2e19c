"""A MkDocs hook that makes a page of each notebook, with the output that it has stored."""

from __future__ import annotations

import html
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
PAGES = {
    "quick_start": "tutorial.md",
    "reading_paths": "misfit.md",
    "paper": "paper.md",
    "cohort": "cohort.md",
    "pbc": "example-pbc.md",
    "study_designs": "example-designs.md",
    "follow_up": "example-follow-up.md",
}


def on_files(files: Files, config: Any) -> Files:
    """Add the pages."""
    for name, page in PAGES.items():
        cells = json.loads((NOTEBOOKS / f"{name}.ipynb").read_text(encoding="utf-8"))["cells"]
        text = "\n\n".join(part for cell in cells for part in _parts(cell))
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Links that work in the repository are made to work in the manual."""
    for name, page in PAGES.items():
        markdown = markdown.replace(f"](../notebooks/{name}.ipynb)", f"]({page})")
        markdown = markdown.replace(f"]({name}.ipynb)", f"]({page})")
    return markdown.replace("](../docs/", "](")


def _parts(cell: dict[str, Any]) -> Iterator[str]:
    source = "".join(cell["source"])
    yield source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```"
    for output in cell.get("outputs", ()):
        data = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
        if "image/png" in data:
            about = output["metadata"]["image/png"]
            alt, width = html.escape(about["alt"]), about["width"]
            address = f"data:image/png;base64,{data['image/png'].strip()}"
            shown = f'<img src="{address}" alt="{alt}" width="{width}">'
        else:
            text = data.get("text/plain") or "".join(output.get("text", ""))
            shown = data.get("text/html") or f"<pre>{html.escape(text)}</pre>"
        yield f'<div class="output">{shown}</div>'
