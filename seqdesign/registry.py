"""Packages in which each module adds a kind of thing, such as an estimand or a boundary."""

from importlib import import_module
from pkgutil import iter_modules


def import_every_module(package: str) -> None:
    """Import the modules of a package, so that the classes that they define are registered.

    ``store.keys`` looks for a call of this function, and then puts all of those modules into the
    cache key of a stage that uses the package.
    """
    for module in iter_modules(import_module(package).__path__):
        import_module(f"{package}.{module.name}")
