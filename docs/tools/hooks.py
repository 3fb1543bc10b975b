"""What MkDocs adds to the plain pages: the navigation, two generated references, and linked files."""

import io
import posixpath
import re
from contextlib import redirect_stdout, suppress
from pathlib import Path

import griffe
from mkdocs.structure.files import File, InclusionLevel

import hocbf_fmu
import hocbf_fmu.acc
from hocbf_fmu.cli import main

ROOT = Path(__file__).resolve().parents[2]
LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[^)#\s]+")  # the file that a relative link names
OUTSIDE = "project"  # the site's folder for files that lie outside docs/


class ExamplesAsCode(griffe.Extension):
    """The reader of docstrings shows a doctest as code only under the heading in the plural."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")


def on_config(config):
    """Each heading of the index is a section, and the first link of each table row is a page."""
    config.nav = [{"Start": "index.md"}]
    for section in (ROOT / "docs/index.md").read_text("utf-8").split("\n## ")[1:]:
        pages = re.findall(r"^\| \[(.+?)\]\((.+?)\)", section, re.MULTILINE)
        entries = [{title: site_path(posixpath.normpath(f"docs/{link}"))} for title, link in pages]
        config.nav.append({section.partition("\n")[0]: entries})


def on_files(files, config):
    """A file outside docs/ that a page links to, such as an example, becomes a page."""
    waiting = [f"docs/{file.src_uri}" for file in files.documentation_pages()]
    while waiting:
        page = waiting.pop()
        for link in LINK.findall((ROOT / page).read_text("utf-8")):
            path = linked_path(page, link)
            if path.startswith("docs/") or site_path(path) in files.src_uris or not (ROOT / path).is_file():
                continue
            text = (ROOT / path).read_text("utf-8")
            if path.endswith(".md"):
                waiting.append(path)
            else:
                text = f"# {path}\n\n````{Path(path).suffix[1:]}\n{text}````\n"
            hidden = InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, site_path(path), content=text, inclusion=hidden))


def on_page_markdown(markdown, page, **_):
    here = page.file.src_uri
    source = here.removeprefix(f"{OUTSIDE}/") if page.file.generated_by else f"docs/{here}"

    def on_site(link):
        return posixpath.relpath(site_path(linked_path(source, link[0])), posixpath.dirname(here) or ".")

    parts = markdown.split("```")
    parts[::2] = [LINK.sub(on_site, prose) for prose in parts[::2]]
    markdown = "```".join(parts)
    for mark, write in (("<!-- docstrings -->", docstrings), ("<!-- help -->", command_help)):
        if mark in markdown:
            markdown = markdown.replace(mark, write())
    return markdown


def linked_path(page, link):
    """Both `page` and the answer are paths from the project's root."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), link))


def site_path(path):
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return f"{OUTSIDE}/{path.removesuffix('.md')}.md"


def docstrings():
    lines = []
    for package in (hocbf_fmu, hocbf_fmu.acc):
        lines.append(f"## {package.__name__}")
        lines += [f"::: {package.__name__}.{name}" for name in package.__all__ if name != "__version__"]
    return "\n\n".join(lines)


def command_help():
    commands = re.findall(r"^    (\w+)", help_text(), re.MULTILINE)
    return "\n\n".join(f"## {command}\n\n```text\n{help_text(command)}```" for command in commands)


def help_text(*command):
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        main([*command, "--help"])
    return printed.getvalue()
