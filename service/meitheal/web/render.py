"""HTML from templates. Everything is escaped unless it is one of our own charts."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from meitheal.web.charts import svg
from meitheal.web.document import Chart, Table

templates = Environment(
    loader=PackageLoader("meitheal.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
templates.filters["svg"] = svg
templates.tests["chart"] = lambda block: isinstance(block, Chart)
templates.tests["table"] = lambda block: isinstance(block, Table)


def render(template: str, **values: object) -> str:
    return templates.get_template(template).render(values)
