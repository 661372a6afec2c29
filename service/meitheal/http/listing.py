"""A list as a page of JSON or, with `Accept: text/csv`, whole as a stream."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar, get_args

import polars as pl
from fastapi import Depends, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from meitheal.db.paging import MAX_LIMIT, Window, cursor_at
from meitheal.fields import Page
from meitheal.files.export import Bulk, FramePage, frames_as_csv, models_as_csv

_SLICE_ROWS = 50_000

AnyReply = TypeVar("AnyReply", bound=BaseModel)
AnyPage = TypeVar("AnyPage", bound=Page[Any])


def wants_csv(request: Request) -> bool:
    return prefers(request, "text/csv")


def prefers(request: Request, media_type: str) -> bool:
    """To JSON, which wins a tie."""
    qualities = {}
    for choice in request.headers.get("accept", "").lower().replace(" ", "").split(","):
        quality = re.search(r";q=([01]?\.[0-9]+|[01])", choice)
        qualities[choice.partition(";")[0]] = float(quality[1]) if quality else 1
    return qualities.get(media_type, 0) > qualities.get("application/json", 0)


def csv_response(request: Request, chunks: Iterable[bytes]) -> Response:
    # The file is named after the route, so no caller's text reaches a header.
    name = request.scope["route"].name.removeprefix("list_").removeprefix("get_")
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"', "Vary": "Accept"}
    return StreamingResponse(chunks, media_type="text/csv; charset=utf-8", headers=headers)


def items_response(request: Request, batches: Iterable[Iterable[BaseModel]]) -> Response:
    return csv_response(request, models_as_csv(_item_type(request), batches))


def bulk_response(request: Request, bulk: Bulk) -> Response:
    slices = bulk.items.iter_slices(_SLICE_ROWS)
    if wants_csv(request):
        return csv_response(request, frames_as_csv(_item_type(request), slices, bulk.texts))

    def chunks() -> Iterator[str]:
        yield bulk.reply.model_dump_json(exclude={"items"}).removesuffix("}") + ',"items":['
        for number, rows in enumerate(slices):
            yield ("," if number else "") + rows.write_json()[1:-1]
        yield "]}"

    return StreamingResponse(chunks(), media_type="application/json")


def _item_type(request: Request) -> type[BaseModel]:
    reply_type = request.scope["route"].response_model
    item_type: type[BaseModel] = get_args(reply_type.model_fields["items"].annotation)[0]
    return item_type


def as_asked(request: Request, reply: AnyReply) -> AnyReply | Response:
    """A reply that holds all its `items`, or just those as CSV."""
    return items_response(request, [dict(reply)["items"]]) if wants_csv(request) else reply


@dataclass(frozen=True)
class ListRequest:
    request: Request
    window: Window

    def of(self, fetch: Callable[[Window], AnyPage]) -> AnyPage | Response:
        if not wants_csv(self.request):
            return fetch(self.window)
        # Fetched before the stream starts, while a refusal can still set the status.
        first = fetch(Window())

        def batches() -> Iterator[list[BaseModel]]:
            page = first
            yield page.items
            while page.next:
                page = fetch(Window(cursor=page.next))
                yield page.items

        return items_response(self.request, batches())

    def of_frames(
        self, fetch: Callable[[Window], FramePage], own_columns: bool = False
    ) -> Response:
        """With `own_columns`, the CSV has the frames' columns, and not the fields of an item."""
        item_type = _item_type(self.request)
        if not wants_csv(self.request):
            page = fetch(self.window)
            reply = Page[Any](items=[], next=None if page.last is None else cursor_at(page.last))
            items = page.items.select(list(item_type.model_fields))
            return bulk_response(self.request, Bulk(reply, items, page.texts))
        first = fetch(Window(_SLICE_ROWS))

        def frames() -> Iterator[pl.DataFrame]:
            page = first
            yield page.items
            while page.last is not None:
                page = fetch(Window(_SLICE_ROWS, cursor_at(page.last)))
                yield page.items

        columns = first.items.columns if own_columns else item_type
        return csv_response(self.request, frames_as_csv(columns, frames(), first.texts))


async def _list_request(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=MAX_LIMIT)] = MAX_LIMIT,
    cursor: Annotated[
        str | None, Query(max_length=400, description="The `next` of the page before.")
    ] = None,
) -> ListRequest:
    return ListRequest(request, Window(limit, cursor))


Listing = Annotated[ListRequest, Depends(_list_request)]
