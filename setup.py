"""Builds the package with its kernels compiled and its parser's tables made. Everything else is in pyproject.toml."""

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
        for maker in ("symnpp.read.text.grammar", "symnpp.runtime.compiler"):
            if subprocess.run([sys.executable, "-B", "-m", maker, built], cwd=root).returncode:
                self.warn(f"{maker} failed, so the first solve that needs its files will try again")


setup(packages=[*find_packages(include=["symnpp*"]), "symnpp.grammar"], cmdclass={"build_py": WithKernels})
