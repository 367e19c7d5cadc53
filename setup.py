"""Builds the package with its kernels compiled and its parser's tables made. Everything else is in pyproject.toml.

The kernels are for this processor. With SYMNPP_PORTABLE=1 they are for all of its kind, as a wheel to publish needs.
"""

import os
import platform
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py


class WithKernels(build_py):
    def run(self) -> None:
        super().run()
        root = Path.cwd() if self.editable_mode else Path(self.build_lib).resolve()
        built = root / "symnpp" / "runtime" / "built"
        shutil.rmtree(built, ignore_errors=True)
        portable = ["--portable"] if os.environ.get("SYMNPP_PORTABLE") == "1" else []
        python = [sys.executable, "-B", "-m"]
        with subprocess.Popen([*python, "symnpp.read.text.grammar", built], cwd=root) as tables:
            subprocess.run([*python, "symnpp.runtime.compiler", built, *portable], cwd=root, check=True)
        if tables.returncode:
            raise subprocess.CalledProcessError(tables.returncode, tables.args)


setup(
    packages=[*find_packages(include=["symnpp*"]), "symnpp.grammar"],
    cmdclass={"build_py": WithKernels},
    # The machine code suits any Python, but one system and one architecture, even if this Python is made for two.
    options={"bdist_wheel": {"plat_name": sysconfig.get_platform().replace("universal2", platform.machine())}},
)
