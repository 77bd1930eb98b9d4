"""A 3D view, as a notebook displays it."""

from html import escape


class NotebookView:
    """A page in an iframe, whose scripts cannot reach the notebook."""

    def __init__(self, page: str, height: int) -> None:
        self._page, self._height = page, height

    def __repr__(self) -> str:
        return "<a 3D view, which a notebook displays; elsewhere, use save_report>"

    def _repr_html_(self) -> str:
        style, source = f"width: 100%; height: {self._height}px; border: 0", escape(self._page)
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{source}"></iframe>'
