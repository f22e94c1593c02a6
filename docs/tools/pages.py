"""The site's pages that come from elsewhere: the README, the options, the API and linked files."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import raydt
from raydt.cli import app

ROOT = Path(__file__).parents[2]
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = re.sub(r"\]\((?!http|docs/)", "](../", (ROOT / "README.md").read_text())
    api = (f"::: raydt.{name}" for name in raydt.__all__ if name != "__version__")
    made = {
        "index.md": readme.replace("](docs/", "]("),
        "options.md": "\n\n".join(_options()),
        "api.md": "\n\n".join(["# Python API", *api]),
    }
    for name, text in made.items():
        files.append(File.generated(config, name, content=text))
    texts = [page.content_string for page in files.documentation_pages()]
    for name in {name for text in texts for name in OUTSIDE.findall(text)}:
        # One that is missing is then reported as a broken link.
        if (ROOT / name).is_file():
            files.append(File.generated(config, f"files/{name}", abs_src_path=str(ROOT / name)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return OUTSIDE.sub(r"](files/\1", markdown)


def _options() -> Iterator[str]:
    yield "# Every option"
    commands: Any = typer.main.get_command(app)
    for name, command in commands.commands.items():
        yield f"## raydt {name}\n\n{command.help}"
        yield "\n".join(_line(each) for each in command.params if not each.hidden)


def _line(option: Any) -> str:
    name = " ".join(filter(None, [", ".join(option.opts), option.metavar]))
    has_default = option.default is not None and option.default is not False
    default = f" The default is `{option.default}`." if has_default else ""
    return f"- `{name}`: {option.help or ''}{default}"
