import ast
import re
import shlex
from contextlib import suppress

import numpy as np
import pytest
import typer
import yaml

from raydt import __version__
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
def test_python_examples_run(code, tmp_path, monkeypatch):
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


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__


def test_the_manual_stays_short():
    assert sum(len(page.read_text().split()) for page in PAGES) <= 27_000


ESTIMATING = ("twin", "independent", "evidence", "policy", "results/checks.py", "results/advice.py")
# They size a batch, seed a stream, stand for a label or shape a display.
NOT_OF_THE_MODEL = re.compile(
    r".*(AT_ONCE|SECONDS|SEED|STREAM)|CHUNK_\w+|LANE_REPLICATES|PARTS_OF_THE_MOST_ROWS|NO_\w+|"
    r"IS_OUTLYING|NEVER|UNKNOWN|WAIT|TREAT|FIRST_OPTION|UNTREATED|CONTROL|FORMAT_VERSION|PER|"
    r"PER_PEOPLE|COST_UNIT|CURVE_POINTS|TABLES_FOR_A_CURVE|MOST_NAMED|MOST_DOSES_SHOWN|"
    r"MANY_COVARIATES|LEAST_ERROR|MULTIPLIER_DRAWS|MIN_LEAF"
)


def numbers_in(*places):
    """Each constant that is written as a number or as several, with its values."""
    for place in places:
        path = ROOT / "raydt" / place
        for file in [path] if path.is_file() else path.rglob("*.py"):
            for names, text in re.findall(r"^([A-Z][A-Z_0-9, ]*) = (.*)", file.read_text(), re.M):
                text = re.sub(r"np.array\(\[([^]/]*)\].*", r"\1", text)
                with suppress(ValueError, SyntaxError, TypeError):
                    values = np.ravel(ast.literal_eval(text)).astype(float).tolist()
                    if len(names := names.split(", ")) == 1:
                        yield names[0], tuple(values)
                    else:
                        yield from zip(names, zip(values), strict=True)


def test_the_page_of_equations_has_the_codes_constants():
    number = r"-?\d+(?:\.\d+)?(?:e-\d+)?"
    found = re.findall(
        rf"`(\w+)` = ({number}(?:, {number})*)", (ROOT / "docs/model.md").read_text()
    )
    shown = {(name, tuple(map(float, values.split(", ")))) for name, values in found}
    assert not shown - set(numbers_in("."))
    wanted = {each for each in numbers_in(*ESTIMATING) if not NOT_OF_THE_MODEL.fullmatch(each[0])}
    assert len(wanted) > 100 and wanted - shown == {("FOLDS", (3,))}  # The Markov test's.


def test_the_public_environment_passes_gymnasiums_checker(study_file):
    from gymnasium.utils.env_checker import check_env

    import raydt

    check_env(raydt.make_env(study=study_file, people=1200), skip_render_check=True)
    assert raydt.make_env(study=study_file, people=1200, num_envs=3).reset(seed=0)[0].shape[0] == 3
