"""People written out in each layout and format, with none of the product's code."""

from dataclasses import dataclass
from datetime import date

import pandas as pd
import pyreadstat
import rdata
import xlwt

STEPS = 27


def day(month, number=15):
    """A date in the study's month with this index."""
    return date(2020 + (month + 2) // 12, (month + 2) % 12 + 1, number)


@dataclass
class Person:
    id: str
    age: int = 40
    male: bool = False
    race: int = 0
    visits: int = 0
    immunosuppressed: bool = False
    demented: bool = False
    doses: tuple = ()
    infection: int | None = None
    severe: int | None = None
    death: int | None = None

    def dose_dates(self):
        return [day(month, 13 + n) for n, month in enumerate(self.doses)]

    def baseline(self):
        return {
            "id": self.id,
            "Age.FirstDose": self.age,
            "Gender": "Male" if self.male else "female",
            "Race": ("White", "Black", "Asian")[self.race],
            "Visits": self.visits,
            "imm_baseline": "Yes" if self.immunosuppressed else "FALSE",
            "windex": int(self.demented),
        }


def monthly(people):
    rows = [
        p.baseline()
        | {
            "month": t,
            "action": int(t in p.doses),
            "numVax": sum(month <= t for month in p.doses),
            "severe_infection_next": int(p.severe == t + 1),
            "inf_next": int(p.infection == t + 1),
        }
        for p in people
        for t in range(min(p.death or STEPS, STEPS))
    ]
    return {"rows": pd.DataFrame(rows).sample(frac=1, random_state=0)}


def wide(people):
    rows = [
        p.baseline()
        | {f"DateVax{n + 1}": d for n, d in enumerate([*p.dose_dates(), *[None] * 4][:4])}
        | {
            "FirstInf_Date": p.infection and day(p.infection),
            "severe_outcome_dxdate": p.severe and day(p.severe, 1),
            "DeceasedDate": p.death and day(p.death, 28),
        }
        for p in people
    ]
    return {"wide": pd.DataFrame(rows)}


def _events(people):
    """(person, date, code) for doses, diagnoses, visits and drugs."""
    doses = [(p.id, d, "208") for p in people for d in p.dose_dates()]
    doses += [(p.id, day(3), "140") for p in people]
    diagnoses = [(p.id, day(p.infection), "840539006") for p in people if p.infection]
    diagnoses += [(p.id, day(-30 if p.demented else 2), "26929004") for p in people]
    visits = [(p.id, day(-1 - n), "") for p in people for n in (20, *range(p.visits))]
    drugs = [(p.id, day(-2 if p.immunosuppressed else 1), "Tacrolimus 1 MG") for p in people]
    return doses, diagnoses, visits, drugs


def synthea(people):
    doses, diagnoses, visits, drugs = _events(people)
    visits = [(*visit, "wellness") for visit in visits]
    visits += [(p.id, day(p.severe), "840539006", "inpatient") for p in people if p.severe]
    patients = [
        p.baseline()
        | {"BIRTHDATE": date(2019 - p.age, 3, 2), "DEATHDATE": p.death and day(p.death, 28)}
        for p in people
    ]
    return {
        "patients": pd.DataFrame(patients)[["id", "Gender", "Race", "BIRTHDATE", "DEATHDATE"]],
        "immunizations": pd.DataFrame(doses, columns=["PATIENT", "DATE", "CODE"]),
        "conditions": pd.DataFrame(diagnoses, columns=["PATIENT", "START", "CODE"]),
        "encounters": pd.DataFrame(
            visits, columns=["PATIENT", "START", "REASONCODE", "ENCOUNTERCLASS"]
        ),
        "medications": pd.DataFrame(drugs, columns=["PATIENT", "START", "DESCRIPTION"]),
    }


def omop(people):
    doses, diagnoses, visits, drugs = _events(people)
    visits = [(person, when, 9202) for person, when, _ in visits]
    visits += [(p.id, day(p.severe), 9201) for p in people if p.severe]
    diagnoses += [(p.id, day(p.severe, 14), "U07.1") for p in people if p.severe]
    persons = [
        (p.id, 2020 - p.age, 3, 8507 if p.male else 8532, (8527, 8516, 8515)[p.race])
        for p in people
    ]
    tables = {
        "person": (persons, "year_of_birth month_of_birth gender_concept_id race_concept_id"),
        "death": ([(p.id, day(p.death, 28)) for p in people if p.death], "death_date"),
        "drug_exposure": (doses + drugs, "drug_exposure_start_date drug_source_value"),
        "condition_occurrence": (diagnoses, "condition_start_date condition_source_value"),
        "visit_occurrence": (visits, "visit_start_date visit_concept_id"),
    }
    return {
        name: pd.DataFrame(rows, columns=["person_id", *columns.split()])
        for name, (rows, columns) in tables.items()
    }


def _for_r(frame):
    texts = {name: ["NA" if pd.isna(v) else str(v) for v in frame[name]] for name in frame}
    return pd.DataFrame(texts, dtype=object)


FORMATS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv": lambda frame, path: frame.to_csv(path, sep="\t", na_rep="NULL", encoding="utf-16"),
    "csv.gz": lambda frame, path: frame.to_csv(path, sep=";", na_rep="NA"),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2),
    "rds": lambda frame, path: rdata.write_rds(path, _for_r(frame)),
    "rdata": lambda frame, path: rdata.write_rda(path, {"table": _for_r(frame)}),
}


def _write_xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for number, row in enumerate([frame.columns, *frame.to_numpy(object)]):
        for column, value in enumerate(row):
            sheet.write(number, column, None if pd.isna(value) else value)
    book.save(path)


def _write_aligned(frame, path):
    def cell(value):
        text = "NA" if pd.isna(value) else str(value)
        return (f'"{text}"' if " " in text else text).rjust(14)

    rows = [frame.columns, *frame.to_numpy(object)]
    path.write_text("".join(f"{' '.join(map(cell, row))} \n" for row in rows))


def _for_readstat(write):
    def blanks_as_it_wants(values):
        return values.astype(float) if values.isna().all() else values

    return lambda frame, path: write(frame.apply(blanks_as_it_wants), path)


STATISTICAL_FORMATS = {
    "dta": _for_readstat(pyreadstat.write_dta),
    "sav": _for_readstat(pyreadstat.write_sav),
    "xpt": _for_readstat(pyreadstat.write_xport),
    "sas7bdat": _for_readstat(pyreadstat.write_sas7bdat),
    "feather": lambda frame, path: frame.to_feather(path),
    "xls": _write_xls,
    "zip": lambda frame, path: frame.to_csv(path, index=False, compression="zip"),
    "txt": _write_aligned,
}
ALL_FORMATS = FORMATS | STATISTICAL_FORMATS


def save(tables, folder, suffix="csv"):
    paths = [folder / f"{name}.{suffix}" for name in tables]
    for frame, path in zip(tables.values(), paths, strict=True):
        ALL_FORMATS[suffix](frame, path)
    return paths
