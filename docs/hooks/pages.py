"""MkDocs hooks: add the files outside docs/ and the API reference to the site, and order its pages.

Pages link to each other by their paths in the repository, so that the links work on a forge.
"""

import posixpath
import re

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from reference import ROOT, reference_pages

# Each file's path in the repository, and its page in the site.
_OUTSIDE_DOCS = {
    "README.md": "index.md",
    "data/README.md": "real-records.md",
    "CONTRIBUTING.md": "contributing.md",
    "NOTICE.md": "notice.md",
    "CITATION.cff": "citation.md",
    "LICENSE": "licence.md",
    **{f"configs/{path.name}": f"configs/{path.stem}.md" for path in sorted(ROOT.glob("configs/*.yaml"))},
}
_LINK_TARGET = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+")


def _manual() -> list[dict[str, str] | str]:
    """The pages of docs/, in the order and under the names of the README's table; then any that it lacks."""
    rows = re.findall(r"^\| \[(.+?)\]\(docs/([\w-]+\.md)\) \|", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
    unlisted = {path.name for path in ROOT.glob("docs/*.md")} - {page for _, page in rows}
    return [*({title: page} for title, page in rows), *sorted(unlisted)]


def _as_page(path: str) -> str:
    text = (ROOT / path).read_text("utf-8")
    if path.endswith(".md"):
        return text
    language = "yaml" if path.endswith((".yaml", ".cff")) else "text"
    return f"# {path}\n\n```{language}\n{text}```\n"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path, page in _OUTSIDE_DOCS.items():
        files.append(File.generated(config, page, content=_as_page(path)))
    reference = []
    for module, markdown in reference_pages().items():
        files.append(File.generated(config, f"reference/{module}.md", content=markdown))
        reference.append({module: f"reference/{module}.md"})
    config.nav = [
        {"Home": "index.md"},
        *_manual(),
        {"API reference": reference},
        {"Configs": [page for page in _OUTSIDE_DOCS.values() if page.startswith("configs/")]},
        {"Project": ["contributing.md", "real-records.md", "citation.md", "notice.md", "licence.md"]},
    ]
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Turn each link from a path in the repository into one in the site. MkDocs reports those that lead nowhere."""
    in_site = page.file.src_uri
    paths_by_page = {name: path for path, name in _OUTSIDE_DOCS.items()}
    in_repository = paths_by_page.get(in_site, f"docs/{in_site}")

    def site_link(target: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join(posixpath.dirname(in_repository), target[0]))
        linked_page = _OUTSIDE_DOCS.get(path, posixpath.relpath(path, "docs"))
        return posixpath.relpath(linked_page, posixpath.dirname(in_site) or ".")

    return _LINK_TARGET.sub(site_link, markdown)
