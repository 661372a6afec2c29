"""The fields that say how to read an uploaded file. They are named as the API's refusals name them."""

from meitheal.web.document import Input

IF_ASKED = "Only if a refusal asks for it."
READING_OPTIONS = (
    Input("sheet", "Sheet", hint=IF_ASKED, is_rare=True),
    Input("encoding", "Encoding", hint=f"Such as windows-1250. {IF_ASKED}", is_rare=True),
    Input(
        "decimal",
        "Decimal mark",
        "choice",
        choices=[("", "From the file"), (".", "Point"), (",", "Comma")],
        is_rare=True,
    ),
    Input(
        "date_order",
        "Date order",
        "choice",
        choices=[
            ("", "From the file"),
            ("dmy", "Day first (dmy)"),
            ("mdy", "Month first (mdy)"),
            ("ymd", "Year first (ymd)"),
        ],
        is_rare=True,
    ),
)
