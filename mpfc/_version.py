"""The installed version. meson.build sets it."""

from importlib.metadata import version

__version__ = version("mpfc")
