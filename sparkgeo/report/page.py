"""Fill a template in `templates/`, and save the page."""

from pathlib import Path

from sparkgeo.model.errors import InputError, unwritable
from sparkgeo.model.units import format_change, format_cost, format_seconds, format_size
from sparkgeo.model.wording import printable


def render_page(template: str, **values: object) -> str:
    """Return a page that extends `page.html`. Every value is escaped, unless the template marks it safe."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sparkgeo.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        printable=printable,
        seconds=format_seconds,
        size=format_size,
        change=format_change,
        cost=format_cost,
        percent="{:.0%}".format,
    )
    return environment.get_template(template).render(values)


def write_page(path: str, html: str) -> None:
    """Replaces only another page: a slip of the hand must not cost a log or a problem file."""
    try:
        file = Path(path).expanduser()
        if file.is_file() and file.suffix.lower() not in (".html", ".htm"):
            with file.open("rb") as old:
                if old.read(1) not in (b"", b"<"):
                    raise InputError(f"{path}: it exists, and is not a page. Give --html another name.")
        file.write_text(html, encoding="utf-8", errors="replace")
    except (OSError, RuntimeError) as error:
        raise unwritable(path, error) from None
