"""A drawing as a list of shapes, which can be written as SVG or as pixels. y runs downwards."""

import base64
import io
from contextlib import suppress
from dataclasses import dataclass
from html import escape

from PIL import Image, ImageDraw, ImageFont

Point = tuple[float, float]

# Pillow does not smooth the edges of shapes, so they are drawn larger and then shrunk.
_OVERSAMPLING = 3
# Of a digit, in either font, as a share of the text's size.
CHARACTER_WIDTH = 0.6


@dataclass(frozen=True)
class Box:
    """A line if it has no width or no height, and a disc if `radius` is half of both."""

    left: float
    top: float
    right: float
    bottom: float
    fill: str | None = None
    edge: str | None = None
    radius: float = 0.0

    def svg(self) -> str:
        paint = f'fill="{self.fill or "none"}" stroke="{self.edge or "none"}"'
        width, height = max(self.right - self.left, 0.01), max(self.bottom - self.top, 0.01)
        return f'<rect {_place(self, width, height)} rx="{self.radius:.1f}" {paint}/>'

    def paint(self, image: Image.Image, scale: int) -> None:
        grown = (self.left - 0.5, self.top - 0.5, self.right + 0.5, self.bottom + 0.5)
        corners = [round(scale * edge) for edge in grown]
        radius = round(scale * self.radius)
        ImageDraw.Draw(image).rounded_rectangle(corners, radius, self.fill, self.edge, scale)


@dataclass(frozen=True)
class Area:
    corners: list[Point]
    fill: str

    def svg(self) -> str:
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in self.corners)
        return f'<polygon points="{points}" fill="{self.fill}"/>'

    def paint(self, image: Image.Image, scale: int) -> None:
        ImageDraw.Draw(image).polygon([(scale * x, scale * y) for x, y in self.corners], self.fill)


@dataclass(frozen=True)
class Text:
    """Centred on `at`, and turned anticlockwise."""

    text: str
    at: Point
    size: float = 18
    colour: str = "black"
    degrees: int = 0

    def svg(self) -> str:
        place = f"translate({self.at[0]:.1f} {self.at[1]:.1f}) rotate({-self.degrees})"
        style = f'dy="0.35em" font-size="{self.size:.1f}" fill="{self.colour}"'
        return f'<text transform="{place}" {style}>{escape(self.text)}</text>'

    def paint(self, image: Image.Image, scale: int) -> None:
        font = _font_for(self.text, scale * self.size)
        width, height = round(font.getlength(self.text) + scale), round(2 * scale * self.size)
        mask = Image.new("L", (width, height))
        baseline = height / 2 + 0.35 * scale * self.size
        ImageDraw.Draw(mask).text((width / 2, baseline), self.text, 255, font, anchor="ms")
        mask = mask.rotate(self.degrees, expand=True)
        left, top = (
            round(scale * at - size / 2) for at, size in zip(self.at, mask.size, strict=True)
        )
        image.paste(self.colour, (left, top), mask)


@dataclass(frozen=True)
class Picture:
    """Stretched over a box."""

    pixels: Image.Image
    box: Box

    def svg(self) -> str:
        self.pixels.save(file := io.BytesIO(), "png")
        place = _place(self.box, self.box.right - self.box.left, self.box.bottom - self.box.top)
        data = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
        return f'<image {place} preserveAspectRatio="none" xlink:href="{data}"/>'

    def paint(self, image: Image.Image, scale: int) -> None:
        box = self.box
        left, top, right, bottom = (
            round(scale * edge) for edge in (box.left, box.top, box.right, box.bottom)
        )
        stretched = self.pixels.resize((right - left, bottom - top), Image.Resampling.BILINEAR)
        image.paste(stretched, (left, top))


class Canvas:
    def __init__(self) -> None:
        self.size = 0, 0
        self.shapes: list[Area | Box | Picture | Text] = []

    def badge(self, text: Text, fill: str, edge: str) -> None:
        """The text on a disc, which is widened if it is long."""
        (x, y), radius = text.at, 0.85 * text.size
        reach = max(radius, (CHARACTER_WIDTH * len(text.text) + 0.5) * text.size / 2)
        self.shapes += Box(x - reach, y - radius, x + reach, y + radius, fill, edge, radius), text

    def svg(self) -> str:
        width, height = self.size
        lines = [
            '<?xml version="1.0" encoding="utf-8"?>',
            '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
            f'width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
            'font-family="Helvetica, Arial, sans-serif" text-anchor="middle">',
            "<desc>Drawn by halfbeam</desc>",
            *(shape.svg() for shape in (Box(0, 0, width, height, "white"), *self.shapes)),
            "</svg>\n",
        ]
        return "\n".join(lines)

    def image(self) -> Image.Image:
        width, height = self.size
        image = Image.new("RGB", (_OVERSAMPLING * width, _OVERSAMPLING * height), "white")
        for shape in self.shapes:
            shape.paint(image, _OVERSAMPLING)
        return image.reduce(_OVERSAMPLING)


def _font_for(text: str, size: float) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Pillow's own font has little beyond ASCII, so a file's name may need one of the system's."""
    for name in () if text.isascii() else ("DejaVuSans.ttf", "Arial.ttf", "arial.ttf"):
        with suppress(OSError):
            return ImageFont.truetype(name, size)
    return ImageFont.load_default(size)


def _place(box: Box, width: float, height: float) -> str:
    return f'x="{box.left:.1f}" y="{box.top:.1f}" width="{width:.2f}" height="{height:.2f}"'
