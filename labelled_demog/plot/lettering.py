"""Text inside a panel that shrinks with it. This module imports matplotlib, so import it late."""

from typing import Any

from matplotlib.text import Text


class Lettering(Text):
    """Centred text that was sized for a panel of ``panel`` inches."""

    def __init__(
        self, ax: Any, at: Any, text: str, size: float, panel: tuple[float, float], **style: Any
    ) -> None:
        super().__init__(at[0], at[1], text, ha="center", va="center", fontsize=size, **style)
        self._full_size, self._panel = size, panel
        self.set_in_layout(False)
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        # The panel's size is known only now, after the layout.
        ax: Any = self.axes
        share = min(1, *(ax.bbox.size / ax.figure.dpi / self._panel))
        size = max(1, round(self._full_size * share, 1))
        if size != self.get_fontsize():
            self.set_fontsize(size)
        super().draw(renderer)
