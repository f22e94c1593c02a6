import re
import shlex

import pytest
import typer
import yaml

from raydt.cli import app
from raydt.study import load_study
from raydt.study.grid import Grid
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(language):
    return [
        pytest.param(text, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, text in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)
        )
    ]


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run(code, shared_ray, tmp_path, monkeypatch):
    assert "assert" in code
    monkeypatch.chdir(tmp_path)
    exec(code, {})


@pytest.mark.parametrize("text", blocks("yaml"))
def test_yaml_examples_are_valid(text):
    content = yaml.safe_load(text)
    assert (Grid.model_validate(content) if "learners" in content else load_study(content)).title


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.yaml")), ids=lambda path: path.name)
def test_example_studies_are_valid(path):
    assert load_study(path).name == path.stem


def test_every_command_shown_parses():
    text, commands = (
        "".join(page.read_text() for page in PAGES),
        typer.main.get_command(app).commands,
    )
    shown = re.findall(r"(?:^|&& |-- )raydt ([a-z]+ [^#&\n]+)", text, re.M)
    shown = [shlex.split(line) for line in shown if line.split()[0] in commands]
    assert len(shown) > 10
    for name, *arguments in shown:
        commands[name].make_context(name, arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            plain = [re.sub(r"[^\w -]", "", heading.lower()) for heading in headings]
            assert anchor in [heading.replace(" ", "-") for heading in plain]


def test_the_public_environment_passes_gymnasiums_checker(study_file):
    from gymnasium.utils.env_checker import check_env

    import raydt

    check_env(raydt.make_env(study=study_file, people=1200), skip_render_check=True)
    assert raydt.make_env(study=study_file, people=1200, num_envs=3).reset(seed=0)[0].shape[0] == 3
