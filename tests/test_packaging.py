"""What a wheel must hold. The tests themselves run from an editable install, which would hide a missing file."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]


def test_every_package_is_listed():
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in (ROOT / "symnpp").rglob("*.py")}
    assert set(SETUP["packages"]) == found | {"symnpp.grammar"}, "update `packages` in pyproject.toml"


def test_every_data_file_is_listed():
    files = [path for name in ("symnpp", "grammar") for path in (ROOT / name).rglob("[!.]*") if path.is_file()]
    patterns = ["*.py", "__pycache__/*", *SETUP["package-data"]["*"]]
    assert [path for path in files if not any(map(path.match, patterns))] == []
