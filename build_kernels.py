"""Builds the Cython kernels. Their compiler directives stand here and nowhere else.

``IOTBDD_CHECKED=1`` turns bounds checks on. ``python build_kernels.py [FILE.pyx ...]`` rebuilds stale kernels in place.
"""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Distribution, Extension
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("IOTBDD_CHECKED") == "1"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
}
# Cython's own code for arrays is compiled once, into this module. In each kernel it would take most of the build.
SHARED = "iotbdd.core._cython"


class BuildKernels(build_ext):
    def finalize_options(self) -> None:
        kernels = [module for module in self.distribution.ext_modules or [] if module.name != SHARED]
        modules = [*kernels, Extension(SHARED, [])]
        for module in modules:
            if sys.platform != "win32":
                module.extra_compile_args = ["-O3", "-g0", "-fno-math-errno"]
        folder = "build/checked" if CHECKED else "build/unchecked"
        self.distribution.ext_modules = cythonize(
            modules,
            build_dir=folder,
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=SHARED,
            nthreads=(os.cpu_count() or 0) if sys.platform == "linux" else 0,  # elsewhere it would start setup anew
            quiet=True,
        )
        super().finalize_options()
        self.parallel = os.cpu_count()


def _build_in_place(sources: list[Path]) -> None:
    modules = [Extension(".".join(source.with_suffix("").parts), [str(source)]) for source in sources]
    command = BuildKernels(Distribution({"ext_modules": modules, "packages": []}))
    command.inplace = True
    command.build_lib = "build/checked/lib" if CHECKED else "build/unchecked/lib"
    command.ensure_finalized()
    command.run()


if __name__ == "__main__":
    _build_in_place([Path(name) for name in sys.argv[1:]] or sorted(Path("iotbdd").rglob("*.pyx")))
