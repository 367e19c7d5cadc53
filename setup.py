"""Builds the package with its kernels compiled. Everything else is in pyproject.toml."""

import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py


class WithKernels(build_py):
    def run(self) -> None:
        super().run()
        root = Path.cwd() if self.editable_mode else Path(self.build_lib).resolve()
        built = root / "symnpp" / "runtime" / "built"
        shutil.rmtree(built, ignore_errors=True)
        if subprocess.run([sys.executable, "-B", "-m", "symnpp.runtime.compiler", built], cwd=root).returncode:
            self.warn("the kernels could not be compiled, so the first hard solve will try again")


setup(packages=[*find_packages(include=["symnpp*"]), "symnpp.grammar"], cmdclass={"build_py": WithKernels})
