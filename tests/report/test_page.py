import json
import re
import shutil

import pandas as pd
import pytest

from raydt.pipeline.job import Job
from raydt.pipeline.run import run
from raydt.reading.writing import monthly_table
from raydt.study.settings import Placement, RunSettings
from raydt.synthetic.vaccination import generate
from tests.browser import chromium, open_on_a_phone
from tests.support import write_study

pytestmark = pytest.mark.figures

SCRIPT = "<script>document.title='ran'</script>"
FORMULA = "=1+1"


@pytest.fixture(scope="module")
def folder(tmp_path_factory, study):
    root = tmp_path_factory.mktemp("page")
    rows = monthly_table(study, generate(2500), slice(None)).to_pandas()
    rows.assign(id="MRN" + rows["id"].str[10:]).to_parquet(root / "rows.parquet")
    study_file = write_study(
        root,
        title=SCRIPT,
        twin={"hidden": 4, "epochs": 1},
        covariates={"gender": {"levels": "LEVELS"}},
        decision={"groups": ["age", "gender"]},
    )
    levels = json.dumps({SCRIPT: ["F"], FORMULA: ["M"]})
    study_file.write_text(study_file.read_text().replace("LEVELS", levels))
    settings = RunSettings(
        study=study_file, data=[root / "rows.parquet"], seeds=2, epochs=2, bootstrap=20
    )
    return run(Job.read(settings), Placement(out=root / "out"))[0]


def test_the_page_in_a_browser(folder):
    with chromium() as browser:
        open_on_a_phone(browser, folder)
        ask = browser.execute_script
        assert browser.title == SCRIPT and ask("return document.scripts.length") == 0
        ask("document.querySelectorAll('details').forEach(each => each.open = true)")
        assert f"gender = {SCRIPT}" in ask("return document.body.innerText")
        assert ask("return document.querySelector('h2').textContent") == "Does treatment work?"
        widths = ask("return [...document.images].map(image => image.naturalWidth)")
        assert len(widths) == len(list(folder.glob("figures/*.png"))) and min(widths) > 0
        assert ask("return performance.getEntriesByType('resource').length") == 0
        assert ask("return document.documentElement.scrollWidth") <= 360


def test_csvs_hold_no_formula_and_no_small_count(folder):
    assert f"'{FORMULA}" in pd.read_csv(folder / "policy.csv")["gender"].tolist()
    suppressed = 0
    for path in folder.rglob("*.csv"):
        table = pd.read_csv(path, dtype=str)
        assert not any(str(cell).startswith("=") for cell in table.to_numpy().ravel())
        for counts in (table[name] for name in {"people", "treated", "events"} & set(table)):
            assert not pd.to_numeric(counts, errors="coerce").between(1, 10).any()
            suppressed += (counts == "suppressed").sum()
    assert suppressed


def test_no_file_holds_an_id(folder):
    for path in filter(lambda path: path.suffix in (".html", ".json", ".csv"), folder.rglob("*")):
        assert not re.search(r"MRN\d", re.sub(r"base64,[^\"]*", "", path.read_text()))


def test_report_redraws_from_the_summary_alone(folder, raydt, tmp_path):
    (tmp_path / "copy").mkdir()
    shutil.copy(folder / "summary.json", tmp_path / "copy")
    assert raydt("report", "copy").code == 0
    for name in ("report.html", "policy.csv", "tables/evidence.csv", "figures/allocation.svg"):
        assert (tmp_path / "copy" / name).read_bytes() == (folder / name).read_bytes()
    assert raydt("report", "absent").code == 2
