"""The version, which the build takes from git. Reading the package's metadata would be slower."""

from ._core import VERSION

__version__ = VERSION
