"""A finished study as a report and as a workbook."""

from collections.abc import Iterator
from typing import Any

from meitheal.errors import Conflict
from meitheal.files.workbook_export import flattened, write_workbook
from meitheal.studies.kinds import KINDS, Study
from meitheal.web.render import render

_LONGEST_SHOWN = 12


class StudyNotDone(Conflict):
    """The study has no result."""

    code = "study_not_done"


def report(study: Study) -> str:
    _require_done(study)
    kind = KINDS[study.kind]
    document = kind.document(kind.inputs.model_validate(study.inputs), study.result)
    return render("report.html", document=document, study=study, inputs=list(_brief(study)))


def workbook(study: Study) -> bytes:
    _require_done(study)
    shown = study.model_dump(mode="json")
    result, inputs = shown.pop("result"), shown.pop("inputs")
    return write_workbook({"study": shown, "inputs": inputs, "result": result})


def _require_done(study: Study) -> None:
    if study.status != "done":
        raise StudyNotDone(f"The study is {study.status}.")


def _brief(study: Study) -> Iterator[tuple[str, Any]]:
    opening = {name: value for name, value in (study.opening or {}).items() if name != "members"}
    for name, value in flattened(study.inputs | {"opening": opening}, expand_lists=True).items():
        if isinstance(value, list):
            is_long = len(value) > _LONGEST_SHOWN
            value = (
                f"{len(value):,} values: see the workbook"
                if is_long
                else ", ".join(map(str, value))
            )
        if value not in (None, ""):
            yield name, value
