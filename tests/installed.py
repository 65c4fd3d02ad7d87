"""`make test-wheel`: the wheel as a user gets it, in a new environment outside the checkout, on pandas 3."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import venv
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Later releases of lifelines refuse pandas 3. This pair is what pip chooses for a user who asks for pandas 3.
PINS = {"pandas": "3.1.2", "lifelines": "0.30.0"}
TEST_TOOLS = ["hypothesis", "jsonschema", "odmlib", "openpyxl", "pytest", "pytest-xdist"]
# Where the repository's folders are in the wheel.
PACKED = {"adam": "adam", "analysis": "analysis", "validation": "validation", "specs": "adam/specs"}
# Where pandas does real work. The first two hold the demo's output against the published pilot.
CORE_TESTS = """
    specs/test_pilot.py specs/test_pilot_results.py
    formats/test_frames.py formats/test_writing.py
    validation/test_schemas.py validation/test_gate.py expectations/test_running.py
    comparison/test_rows.py comparison/test_values.py
    analysis/test_summaries.py analysis/test_tables.py analysis/test_survival.py analysis/test_linear.py
    analysis/test_proportions.py analysis/test_formulas.py
""".split()  # noqa: SIM905


def run(*words, cwd, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | variables
    if status := subprocess.run(words, cwd=cwd, env=environment).returncode:
        sys.exit(f"Status {status} from: {' '.join(map(str, words))}")


def index_of_pip(python):
    """uv installs several times faster than pip, but does not read its settings."""
    listed = subprocess.run([python, "-m", "pip", "config", "list"], capture_output=True, text=True, check=True)
    settings = dict(line.split("=", 1) for line in listed.stdout.splitlines())
    urls = [settings[key] for part in (":env:", "install", "global") if (key := f"{part}.index-url") in settings]
    return {"UV_DEFAULT_INDEX": urls[0].strip("'")} if urls else {}


def check_contents(wheel):
    files = [
        f"{packed}/{file.relative_to(ROOT / folder).as_posix()}"
        for folder, packed in PACKED.items()
        for file in (ROOT / folder).rglob("*")
        if file.is_file() and "__pycache__" not in file.parts and not file.name.startswith(".")
    ]
    marks = [f"{package}/py.typed" for package in ("adam", "analysis", "validation")]
    with zipfile.ZipFile(wheel) as archive:
        if missing := {*files, *marks} - {*archive.namelist()}:
            sys.exit(f"The wheel lacks: {', '.join(sorted(missing))}")


def install(home):
    """Gives the folder of the environment's programs."""
    venv.create(home / "env", with_pip=True)
    programs = Path(sysconfig.get_path("scripts", "venv", {"base": home / "env"}))
    run(programs / "python", "-m", "pip", "install", "--quiet", "uv", cwd=home)
    index = index_of_pip(programs / "python")
    run(programs / "uv", "build", "--quiet", "--wheel", "--python", "env", "--out-dir", home, ROOT, cwd=home, **index)
    (wheel,) = home.glob("*.whl")
    check_contents(wheel)
    pins = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    kept = [line for line in pins if line.partition("==")[0] not in PINS]
    (home / "pins.txt").write_text("\n".join([*kept, *map("==".join, PINS.items())]), encoding="utf-8")
    wanted = [f"./{wheel.name}[demo]", *TEST_TOOLS]
    run(programs / "uv", "pip", "install", "--quiet", "--python", "env", "-c", "pins.txt", *wanted, cwd=home, **index)
    return programs


def main():
    with tempfile.TemporaryDirectory(prefix="adam été ") as folder:
        home = Path(folder)
        programs = install(home)
        demos = [["--out", "pilot é"], ["paradigm-ole", "--subjects", "40", "--out", "simulated é"]]
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda words: run(programs / "adam", "demo", *words, cwd=home, ADAM_CORES="1"), demos))
        # Without the source beside them, the tests can only import the wheel.
        for name in ("tests", "docs", "specs"):
            shutil.copytree(ROOT / name, home / name, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", home)
        tests = [f"tests/{name}" for name in CORE_TESTS]
        options = ["-q", "-n", "auto", "--dist", "loadscope", "-m", "not large"]
        run(programs / "python", "-m", "pytest", *options, *tests, cwd=home, ADAM_DEMO_OUTPUT=str(home / "pilot é"))


if __name__ == "__main__":
    main()
