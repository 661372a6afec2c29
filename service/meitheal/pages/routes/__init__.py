"""The pages' routes. Each file adds its own to one router."""

from meitheal.pages.routes import closing, downloads, members, reading, sign_in, studies
from meitheal.pages.routes.declaring import router

__all__ = ["closing", "downloads", "members", "reading", "router", "sign_in", "studies"]
