"""Place a legend so that it hides no curve and stays within the figure's width."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

_SPACING = {"handlelength": 2.4, "columnspacing": 1.0, "labelspacing": 0.3, "handletextpad": 0.5}
_LEAST_ENTRY = 0.7  # inches


def place_legend(owner: Any, entries: Sequence[tuple[str, Any]], room: float) -> None:
    """Put it below a figure, which grows for it, or in a free corner of axes, or below them."""
    if not isinstance(owner, Axes):
        height = _widest_legend(owner, entries, room, loc="outside lower center")
        owner.set_figheight(owner.get_figheight() + height + 0.1)
        return
    box = _legend(owner, entries, loc="best").get_window_extent()
    paths = (line.get_transform().transform_path(line.get_path()) for line in owner.lines)
    if box.height > owner.bbox.height or any(p.intersects_bbox(box, filled=False) for p in paths):
        label = owner.xaxis.get_tightbbox() or owner.bbox
        drop = (label.y0 - owner.bbox.y0) / owner.figure.dpi
        below = offset_copy(owner.transAxes, owner.figure, y=drop)  # type: ignore[arg-type]
        place = {"loc": "upper right", "bbox_to_anchor": (1, 0), "bbox_transform": below}
        _widest_legend(owner, entries, room, borderaxespad=0.1, **place)


def _legend(owner: Any, entries: Sequence[tuple[str, Any]], **place: Any) -> Any:
    # Matplotlib hides an entry whose name starts with an underscore.
    names = [f" {name}" if name.startswith("_") else name for name, _ in entries]
    return owner.legend([mark for _, mark in entries], names, **_SPACING, **place)


def _widest_legend(
    owner: Any, entries: Sequence[tuple[str, Any]], room: float, **place: Any
) -> float:
    """Draw the legend in as many columns as fit, and return its height in inches."""
    for columns in range(max(1, min(len(entries), int(room / _LEAST_ENTRY))), 0, -1):
        legend = _legend(owner, entries, ncols=columns, frameon=False, **place)
        width, height = legend.get_window_extent().size / owner.figure.dpi
        if width <= room or columns == 1:
            break
        legend.remove()
    return float(height)
