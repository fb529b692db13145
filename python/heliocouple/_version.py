"""The version, which the build takes from git. Reading the package's metadata would be slower."""

from ._openmp import unbound

with unbound():  # This is the first import of the core.
    from ._core import VERSION

__version__ = VERSION
