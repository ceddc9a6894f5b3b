"""Put a figure's body between its heading and its caption."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import altair as alt

from manyways_outputs.marks import Frame, Spec
from manyways_outputs.options import PageOptions
from manyways_outputs.page import page, usable_width
from manyways_outputs.page_height import stretch
from manyways_outputs.text_views import caption_view, heading_views, paragraphs_view


class Heading(NamedTuple):
    title: str
    subtitles: Sequence[str]


def frame_of(options: PageOptions) -> Frame:
    """The whole width, with no gutter."""
    return Frame(0, usable_width(options.width), 0, options.style)


def assemble(
    options: PageOptions,
    heading: Heading,
    body: Callable[[float], Sequence[Spec]],
    sentences: Sequence[str],
    *,
    usual_pt: float = 0,
    least_pt: float = 0,
) -> alt.VConcatChart:
    """`body` takes the length that `height_mm` stretches, which is otherwise `usual_pt`."""
    frame, caption = frame_of(options), " ".join(filter(None, sentences))

    def draw_at(length: float) -> alt.VConcatChart:
        views = [*heading_views(options.title, *heading, frame), *body(length)]
        if options.caption:
            views.append(caption_view(caption, frame))
        return page(views, caption, frame.style)

    return stretch(draw_at, options.height, usual_pt, least_pt)


def notice(
    options: PageOptions, heading: Heading, message: str, sentences: Sequence[str]
) -> alt.VConcatChart:
    """A figure that says why there is nothing to draw."""
    frame = frame_of(options)
    body = paragraphs_view([message], frame, frame.style.text_pt, fontStyle="italic")
    return assemble(options, heading, lambda _: [body], sentences)
