"""A report in brief, for a notebook's cell: the verdict, the numbers and one figure, with no script."""

from base64 import b64encode
from html import escape

from cliquegossip.experiments.reports.export import picture
from cliquegossip.experiments.reports.page import Page

_DPI = 100
_MAIN_SECTIONS = ("requests", "convergence", "values", "against-1", "log", "network")  # the first that it has is drawn
_TILE = '<span style="display:inline-block;margin:0 1.5em .4em 0"><small>{}</small><br><b>{}</b></span>'


def in_brief(page: Page) -> str:
    tiles = "".join(_TILE.format(escape(name), escape(value)) for _, name, value in page.tiles)
    parts = [f"<p><b>{escape(page.verdict)}</b><br>{escape(page.detail)}</p><p>{tiles}</p>"]
    sections = {section.name: section for section in page.sections}
    if violation := sections.get("violation"):
        parts.append(f"<pre>{escape(violation.text)}</pre>")
    for section in [sections[name] for name in _MAIN_SECTIONS if name in sections][:1]:
        image = b64encode(picture(next(iter(section.figures.values())), "png", _DPI)).decode()
        title = escape(section.title)
        parts.append(f"<p><b>{title}</b><br><small>{escape(section.caption)}</small></p>")
        parts.append(f'<img alt="{title}" style="max-width:100%" src="data:image/png;base64,{image}">')
    parts.append('<p><small>For the whole report, pass <code>out="DIR"</code>.</small></p>')
    # Jupyter would read what stands between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore" style="max-width:700px">{"".join(parts)}</div>'
