"""Making sure that what is declared is what was seen, and by a second key if need be."""

from collections.abc import Collection

from meitheal.errors import PreconditionFailed, PreconditionRequired
from meitheal.schemes.refusals import SecondKeyRequired

SIGN_OFF_REFUSALS = (SecondKeyRequired, PreconditionFailed, PreconditionRequired)


def etag_of(content_hash: str) -> str:
    return f'"{content_hash}"'


def check_second_key(key: str, authors: Collection[str | None], if_match: str | None) -> None:
    if key in authors:
        raise SecondKeyRequired(
            f"The key '{key}' posted some of the inputs, so another must declare."
        )
    if if_match is None or if_match.strip() == "*":
        raise PreconditionRequired(
            "Read the preview, check it, and send its ETag as If-Match.", field="If-Match"
        )


def check_preview(if_match: str | None, content_hash: str) -> None:
    if if_match is None:
        return
    # A proxy that compresses replies marks their tags weak, and a shell may drop the quotes.
    named = {tag.strip().removeprefix("W/") for tag in if_match.split(",")}
    if not named & {"*", content_hash, etag_of(content_hash)}:
        raise PreconditionFailed(
            "The figures are not those of that preview. Read it again.", field="If-Match"
        )
