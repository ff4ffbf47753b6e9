"""An MkDocs hook that adds the README, the API reference and the navigation to the site.

Nothing is listed by hand. Each module that has `__all__` gets a reference page, each file outside
docs/ that a page links to gets a page, and the manual's pages come in the README's order.
"""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).resolve().parents[1]
DOCS, README = ROOT / "docs", ROOT / "README.md"

# The first branch passes over code, in which `a[i](x)` is no link.
LINK = re.compile(r"(?s:(`+).*?\1)|\]\((?!\w+:)(?P<target>[^)#]+)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    manual = sorted(DOCS.rglob("*.md"))
    for page in manual:
        files.remove(files.src_uris[address(page)])
    sources = [README, *manual]
    for source in sources:  # it grows as links are found
        text, linked = page_text(source)
        sources += [path for path in linked if path not in sources and DOCS not in path.parents]
        inclusion = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, address(source), content=text, inclusion=inclusion))

    reference = {module: f"api/{module}.md" for module in public_modules()}
    for module, uri in reference.items():
        files.append(File.generated(config, uri, content=f"::: {module}"))

    # The last link counts, because the README's table of pages is near its end.
    order = README.read_text(encoding="utf-8").rfind
    manual.sort(key=lambda page: order(f"(docs/{address(page)})"))
    config.nav = [
        {"Home": address(README)},
        {"Guides": [address(page) for page in manual if page.parent != DOCS]},
        {"Reference": [address(page) for page in manual if page.parent == DOCS]},
        {
            "API reference": [
                {name.removeprefix("amswarm_env."): uri} for name, uri in reference.items()
            ]
        },
    ]
    return files


def public_modules() -> list[str]:
    names = []
    for path in (ROOT / "amswarm_env").rglob("*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        if "._" not in name and "\n__all__ = " in path.read_text(encoding="utf-8"):
            names.append(name)
    return sorted(names)


def address(path: Path) -> str:
    """Where a file of the repository is on the site."""
    if path == README:
        return "index.md"
    if DOCS in path.parents:
        return path.relative_to(DOCS).as_posix()
    return f"files/{path.relative_to(ROOT).as_posix().removesuffix('.md')}.md"


def page_text(source: Path) -> tuple[str, list[Path]]:
    """The page that shows a file or folder, and the paths that it links to."""
    linked: list[Path] = []

    def relink(match: re.Match[str]) -> str:
        if match["target"] is None:
            return match[0]
        path = (source.parent / match["target"]).resolve()
        if path.exists() and path not in linked:  # MkDocs reports the others
            linked.append(path)
        return "](" + Path(os.path.relpath(address(path), Path(address(source)).parent)).as_posix()

    if source.is_dir():
        text = "\n".join(sorted(path.name for path in source.glob("[!._]*")))
    else:
        text = source.read_text(encoding="utf-8")
    if source.suffix == ".md":
        return LINK.sub(relink, text), linked
    language = source.suffix.removeprefix(".") or "text"
    return f"# {source.relative_to(ROOT).as_posix()}\n\n````{language}\n{text}\n````", linked
