"""The pages' scripts and styles. All are on this machine, so no page needs the internet."""

from importlib import resources

from wecrt.base.errors import require


def asset(name: str) -> str:
    if name == "plotly.js":
        return require("plotly.offline", "pages").get_plotlyjs()
    return resources.files(__package__).joinpath("static", name).read_text(encoding="utf-8")
