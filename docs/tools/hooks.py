"""Hooks of MkDocs. They bring in the files that lie outside docs/, and write the reference of every public name."""

import json
import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import iotbdd

ROOT = Path(__file__).parents[2]
NOTEBOOKS = [f"notebooks/{path.name}" for path in sorted(ROOT.glob("notebooks/*.ipynb"))]
# Each file's place in the repository, and its place in the site.
OUTSIDE = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md", "LICENSE": "licence.md"}
OUTSIDE |= {name: name.removesuffix(".ipynb") + ".md" for name in NOTEBOOKS}
LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[^)#\s]+")


def _notebook(text: str) -> str:
    blocks = []
    for cell in json.loads(text)["cells"]:
        source = "".join(cell["source"])
        blocks.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
        for output in cell.get("outputs", ()):
            data = output.get("data", {"text/plain": output.get("text", "")})
            if "image/png" in data:
                blocks.append(f"![What the cell draws](data:image/png;base64,{''.join(data['image/png']).strip()})")
            elif "text/markdown" in data:
                blocks.append("".join(data["text/markdown"]))
            else:
                blocks.append(f"```text\n{''.join(data['text/plain']).rstrip()}\n```")
    return "\n\n".join(blocks)


def _with_reference(overview: str) -> str:
    names = sorted(iotbdd.__all__, key=str.lower)
    linked = re.sub(rf"`({'|'.join(names)})`", r"[`\1`][iotbdd.\1]", overview)
    return "\n\n".join([linked, "## Reference", *(f"::: iotbdd.{name}" for name in names)])


def on_config(config: MkDocsConfig) -> None:
    assert config.nav is not None
    config.nav.append({"Notebooks": [OUTSIDE[name] for name in NOTEBOOKS]})


def on_files(files: Files, config: MkDocsConfig) -> None:
    for source, target in OUTSIDE.items():
        text = (ROOT / source).read_text("utf-8")
        files.append(File.generated(config, target, content=_notebook(text) if source in NOTEBOOKS else text))


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Links are written for the repository, and are turned here into those of the site."""
    here = page.file.src_uri
    source = next((source for source, target in OUTSIDE.items() if target == here), f"docs/{here}")

    def moved(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[0]))
        target = NOTEBOOKS[0] if target == "notebooks" else target
        return posixpath.relpath(OUTSIDE.get(target, target.removeprefix("docs/")), posixpath.dirname(here) or ".")

    # Every second piece is a block of code.
    pieces = re.split(r"(?ms)(^```.*?^```)", markdown)
    markdown = "".join(piece if place % 2 else LINK.sub(moved, piece) for place, piece in enumerate(pieces))
    return _with_reference(markdown) if here == "api.md" else markdown
