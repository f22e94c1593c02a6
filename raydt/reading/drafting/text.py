"""A draft as the text of a study file, with comments for its reader."""

from typing import Any

import yaml

HEADING = "# A draft. Check each line, and put the names in your own words: the report uses them.\n"
COMMENTS = {
    "time": "Risks are at the horizon, and a step is `stride` wide. Both are in the data's units.",
    "covariates": "Keep whatever affects both treatment and the event, and was known before "
    "treatment.\n`changes` is never, over time, with treatment, or ignored to take the value at "
    "entry.",
    "left_out": "The other columns, by why they are not covariates. The report lists them.",
    "event": "Any outcome may have a `cost`, in events: 2 is twice as bad as the event, and a\n"
    "good outcome's is below 0. The advice counts only those that have one.",
    "end_values": "`cost` is for one unit. `if_ended` is what it counts as after an event.",
    "competing": "An event that rules out the one above. Any other early end is drop-out.",
    "decision": "`pattern` is at entry, once, kept (started and never stopped) or repeated.\n"
    "`groups` are the table's rows.\n"
    "`alpha` is the price of a dose, in events: 0.01 says that 100 doses are as bad as one event.\n"
    "A treatment that goes on is a dose in every step. At 0 the advice weighs the risk alone. To\n"
    "choose, ask how many doses you would give to avert one event and take 1 over that; or leave\n"
    "it, and read the report's break-even alphas, or run with --budget.",
}
PARAGRAPHS = ("id_column", "time", "covariates", "treatment", "event", "decision", "reading")
ON_SEVERAL_LINES = ("covariates", "left_out", "decision")
LABELS = """
# What the report calls the people at each level. Put in your own words:
# labels:
"""
STRATEGIES = """
# Never, always and observed practice are compared in every run. Add your own:
# strategies:
#   Only some: {when: {COVARIATE: {levels: [LEVEL]}}}
"""


def study_text(content: dict[str, Any]) -> str:
    text = HEADING
    for key, value in content.items():
        if not value:
            continue
        if key in PARAGRAPHS:
            text += "\n"
        text += "".join(f"# {line}\n" for line in COMMENTS.get(key, "").splitlines())
        if key == "treatment" and "arms" in value:
            text += _with_arms(value)
        elif key in ON_SEVERAL_LINES or (key == "time" and "visits" in value):
            text += f"{key}:\n" + "".join(f"  {_entry(*each)}\n" for each in value.items())
        elif isinstance(value, list):
            text += f"{key}:\n" + "".join(f"  - {_on_one_line(each)}\n" for each in value)
        else:
            text += f"{_entry(key, value)}\n"
    return text + _labels(content) + STRATEGIES


def _with_arms(treatment: dict[str, Any]) -> str:
    lines = [_entry(key, value) for key, value in treatment.items() if key != "arms"]
    lines += ["# An arm may have a `price`: a dose of it costs so many times alpha.", "arms:"]
    lines += [f"  {_entry(*each)}" for each in treatment["arms"].items()]
    return "treatment:\n" + "".join(f"  {line}\n" for line in lines)


def _labels(content: dict[str, Any]) -> str:
    """To be filled in, for the groups whose levels are codes."""
    lines = []
    for name in content["decision"]["groups"]:
        keys = content["covariates"][name]
        levels = ["0", "1"] if keys["kind"] == "binary" else list(keys.get("levels", ()))
        if levels and all(level.isdigit() for level in levels):
            lines.append(f"#   {_entry(name, {level: f'{name} = {level}' for level in levels})}\n")
    return LABELS + "".join(lines) if lines else ""


class _OneLineDumper(yaml.SafeDumper):
    """Writes a line break or other unprintable character as an escape."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        style = None if data.isprintable() else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)


_OneLineDumper.add_representer(str, _OneLineDumper.represent_str)


def _entry(key: str, value: object) -> str:
    return f"{_on_one_line(key)}: {_on_one_line(value)}"


def _on_one_line(value: object) -> str:
    """Quoted as YAML needs."""
    style: dict[str, Any] = {"default_flow_style": True, "sort_keys": False, "allow_unicode": True}
    return str(yaml.dump([value], None, _OneLineDumper, width=10**9, **style)).strip()[1:-1]
