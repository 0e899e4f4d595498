"""A result as one self-contained web page, or as a PDF."""

import base64
import io
import json
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from boilerlog_analysis.base.measures import UnitSystem
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.render.layout import lay_out
from boilerlog_analysis.result import Result

_TEMPLATES = Path(__file__).parent
_LOGO_PIXELS = (900, 300)


def _logo(result: Result) -> bytes:
    """The cover's logo as a small PNG, so that a photograph does not swell every report. Empty if there is none."""
    from PIL import Image, ImageOps

    if result.cover is None or result.cover.logo is None:
        return b""
    png = io.BytesIO()
    try:
        with Image.open(result.cover.logo, formats=("PNG", "JPEG", "GIF", "BMP", "WEBP")) as image:
            upright = ImageOps.exif_transpose(image).convert("RGBA")
        upright.thumbnail(_LOGO_PIXELS)
        upright.save(png, "PNG")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        cause = f"the logo cannot be read: {getattr(error, 'strerror', None) or 'it is no PNG or JPEG picture'}"
        raise InputError(cause, "Name a PNG or JPEG file.", file=result.cover.logo) from None
    return png.getvalue()


def web_page(result: Result, units: UnitSystem) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    logo = _logo(result)
    report = lay_out(result, units, plots=True, for_phones=True)
    return environment.get_template("report.html").render(report, logo=logo, attachments=result.attachments)


def print_pages(result: Result, units: UnitSystem) -> bytes:
    """The words reach Typst as JSON data, so none of them is ever read as markup."""
    import matplotlib
    import typst

    logo = _logo(result)
    report = lay_out(result, units, plots=True) | {
        "paper": "us-letter" if units == "us" else "a4",
        "logo": bool(logo),
        "attachments": [{"name": each.name, "label": each.label} for each in result.attachments],
    }
    # Matplotlib ships DejaVu, so the pages look the same on a machine that has no fonts.
    fonts = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "logo.png").write_bytes(logo)
        for number, attachment in enumerate(result.attachments):
            (folder / f"attachment-{number}").write_bytes(attachment.content)
        template = Path(shutil.copy(_TEMPLATES / "report.typ", folder))
        return typst.compile(template, font_paths=[fonts], sys_inputs={"report": json.dumps(report)}, format="pdf")
