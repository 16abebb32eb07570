"""The installed version of mpfc, which pyproject.toml sets."""

from importlib.metadata import version

__version__ = version("mpfc")
