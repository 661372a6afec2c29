"""The limit on each key's rate of requests."""

import math
import time

from meitheal.errors import TooManyRequests


class RateLimit:
    """A bucket for each key, which holds a minute's requests. For the event loop's thread alone."""

    def __init__(self, per_minute: int) -> None:
        self._per_minute = per_minute
        self._full_at: dict[str, float] = {}

    def admit(self, key: str) -> None:
        now = time.monotonic()
        full_at = max(self._full_at.get(key, now), now) + 60 / self._per_minute
        if (wait := full_at - now - 60) > 1e-6:
            raise TooManyRequests(
                f"A key may send {self._per_minute:,} requests a minute.", math.ceil(wait)
            )
        self._full_at[key] = full_at
