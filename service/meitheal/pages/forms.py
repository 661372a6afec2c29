"""What was typed into a form, and the form again with that and its refusal in place."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from meitheal.errors import Fault, Invalid, Refusal
from meitheal.fields.validation import invalid
from meitheal.files.faults import FILE_REFUSALS
from meitheal.kernel.alerts import OutlierNotConfirmed
from meitheal.pages.cells import counted, words
from meitheal.web.document import Block, Document, FormBlock, Input, TableBlock

Model = TypeVar("Model", bound=BaseModel)

FORM_TOKEN, ONCE = "form_token", "once"
_CONFIRMATION = "confirm_outlier"
_NOT_TYPED = (FORM_TOKEN, ONCE, "etag", "is_sure", _CONFIRMATION)
# As the pages show amounts. No amount has three decimals, so the comma cannot be a decimal mark.
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?")
_NUMBERS = ("contributions", "benefits", "market_value", "buffer_value", "paths")
# Where the API says what to send, a page says what to do with its form.
_PAGE_WORDS = {
    "send it again with confirm_outlier": "tick the box that confirms it, and send it again",
    r"use months/\S+/payrolls": "upload it as a file of many employers",
    r"with for_month=": "as a late payroll for ",
    r"with for_month\b": "as a late payroll",
    r"`(\w+)`": r"“\1”",
    r"Read it again\.": "The page now shows the month as it stands. Check it again before you sign.",
}


@dataclass(frozen=True)
class Typed:
    """A form as it was sent. Fields that were left blank are absent."""

    texts: Mapping[str, str]
    file: Path | None = None

    def parse(self, model: type[Model], *names: str, **known: object) -> Model:
        """These fields, checked by the model that checks them in the API."""
        given = {name: self._plain(name) for name in names if name in self.texts}
        try:
            return model.model_validate(given | known)
        except ValidationError as error:
            raise invalid(error.errors()) from None

    def is_ticked(self, name: str) -> bool:
        return name in self.texts

    def require_ticked(self, name: str) -> None:
        if not self.is_ticked(name):
            raise Invalid("Tick the box to go on.", field=name)

    @property
    def confirms_outlier(self) -> bool:
        """The box names the value that it confirms, so that it cannot pass a second slip."""
        return self.is_ticked(_CONFIRMATION) and (
            self._plain(_CONFIRMATION) == self._plain("market_value")
        )

    def _plain(self, name: str) -> str:
        text = self.texts.get(name, "")
        is_grouped = name in (*_NUMBERS, _CONFIRMATION) and _GROUPED.fullmatch(text)
        return text.replace(",", "") if is_grouped else text


@dataclass(frozen=True)
class Attempt:
    verb: str
    typed: Typed
    refusal: Refusal


@dataclass(frozen=True)
class Refused:
    """What the top of the page says of an attempt."""

    summary: str
    anchor: str | None  # of its form, if the page still has it
    orphaned: list[tuple[str, str]]  # what was typed, if it has not


def in_page_words(detail: str) -> str:
    for pattern, plain in _PAGE_WORDS.items():
        detail = re.sub(pattern, plain, detail)
    return detail


def outlier_box(market_value: str, is_ticked: bool = False) -> Input:
    label = f"I have checked it, and {market_value} is right"
    return Input(_CONFIRMATION, label, "checkbox", market_value, is_ticked=is_ticked)


def with_forms(document: Document, change: Callable[[FormBlock], Block | None]) -> Document:
    """The document with each form that posts changed, or left out."""

    def changed(block: Block) -> Block | None:
        return change(block) if isinstance(block, FormBlock) and block.verb else block

    sections = [
        replace(section, blocks=[it for it in map(changed, section.blocks) if it is not None])
        for section in document.sections
    ]
    return replace(document, sections=sections)


def with_attempt(document: Document, attempt: Attempt) -> tuple[Document, Refused]:
    found: list[FormBlock] = []

    def refill(form: FormBlock) -> FormBlock:
        if form.verb == attempt.verb:
            found.append(form := _refilled(form, attempt.typed, attempt.refusal))
        return form

    document = with_forms(document, refill)
    if found:
        errors = [*found[0].errors, *(it for each in found[0].inputs for it in each.errors)]
        return document, Refused(errors[0], f"{attempt.verb}-form", [])
    typed = [
        (words(name), it) for name, it in attempt.typed.texts.items() if name not in _NOT_TYPED
    ]
    return document, Refused(in_page_words(attempt.refusal.detail), None, typed)


def _refilled(form: FormBlock, typed: Typed, refusal: Refusal) -> FormBlock:
    inputs = {
        each.name: _as_typed(each, typed) for each in form.inputs if each.name != _CONFIRMATION
    }
    errors: dict[str | None, list[str]] = defaultdict(list)
    rows = []
    for fault in refusal.faults or [Fault(refusal.detail)]:
        if fault.field in inputs:
            errors[fault.field].append(_sentence(fault, inputs[fault.field].label))
        elif fault.row is not None and "file" in inputs:
            rows.append((str(fault.row), fault.column or "", fault.value or "", fault.detail))
        else:
            is_of_file = isinstance(refusal, FILE_REFUSALS) and "file" in inputs
            errors["file" if is_of_file else None].append(_sentence(fault, ""))
    if rows:
        count = refusal.fault_count
        errors["file"].append(f"The file has {counted(count, 'error')}, so none of it was posted.")
        title = "Refused rows" if count <= len(rows) else f"The first {len(rows)} errors"
        table = TableBlock(title, ("Row", "Column", "Value", "What is wrong"), rows, is_text=True)
        inputs["file"] = replace(inputs["file"], refused_rows=table)
    if "file" in inputs:
        again = "Choose the file again: a browser does not keep it."
        inputs["file"] = replace(inputs["file"], hint=f"{again} {inputs['file'].hint}".strip())
    shown = [
        # An option that the refusal asks for comes out from under "More options".
        replace(
            each, errors=errors[name], is_rare=each.is_rare and f"`{name}`" not in refusal.detail
        )
        for name, each in inputs.items()
    ]
    is_outlier = isinstance(refusal, OutlierNotConfirmed)
    if "market_value" in inputs and (is_outlier or typed.confirms_outlier):
        box = outlier_box(typed.texts["market_value"], is_ticked=not is_outlier)
        shown.insert(list(inputs).index("market_value") + 1, box)
    return replace(form, inputs=shown, errors=errors[None], is_refused=True)


def _as_typed(field: Input, typed: Typed) -> Input:
    """A tag stays that of the figures now shown, and a tick that vouches for them is asked anew."""
    if field.name in _NOT_TYPED or field.kind == "file":
        return field
    if field.kind == "checkbox":
        return replace(field, is_ticked=typed.is_ticked(field.name))
    return replace(field, value=typed.texts.get(field.name, ""))


def _sentence(fault: Fault, label: str) -> str:
    """The API's "must not be negative" needs a subject, and its "market_value is…" a label."""
    detail = in_page_words(fault.detail).rstrip(".")
    if fault.row is not None:
        return f"Row {fault.row}, {fault.column}: {detail}."
    if detail[:1].islower():
        subject = label or words(fault.field or "It")
        return f"{subject} {detail.removeprefix(f'{fault.field} ')}."
    return f"{detail}."
