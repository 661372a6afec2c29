"""HTML from templates. Everything is escaped unless it is one of our own charts."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from meitheal.web.charts import svg

templates = Environment(
    loader=PackageLoader("meitheal.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
templates.filters["svg"] = svg
templates.filters["kind"] = lambda block: type(block).__name__


def render(template: str, **values: object) -> str:
    return templates.get_template(template).render(values)
