"""Set up .venv beside this file if needed, then run the Rosetta example or the tests.

python run.py rosetta [options of examples/rosetta.py]
python run.py test [options of pytest]
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
TORCH = "torch==2.13.0"
JOBS = {
    "rosetta": ("plot", [ROOT / "examples" / "rosetta.py"]),
    "test": ("dev", ["-m", "pytest", "--numprocesses=2"]),
}


def python(*arguments, **options):
    return subprocess.run([PYTHON, *arguments], **options).returncode


def pip_install(*arguments):
    if python("-m", "pip", "install", "--quiet", *arguments):
        sys.exit(f"Could not install {arguments[-1]}; pip's message is above.")


def install(extra):
    stamp = VENV / f"installed-{extra}"
    wanted = hashlib.sha256(bytes(ROOT) + (ROOT / "setup.cfg").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {VENV}. This takes a few minutes, once.", flush=True)
    if not PYTHON.exists() or python("-c", "import pip", capture_output=True):
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    # First and pinned, or pip would take the newest torch. One that is there already stays.
    if python("-c", "import torch", capture_output=True):
        pip_install(TORCH)
    pip_install("--editable", f"{ROOT}[{extra}]")
    stamp.write_text(wanted)


def main():
    if len(sys.argv) < 2 or sys.argv[1] not in JOBS:
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036  (this file runs before pip can check)
        sys.exit("sk_bsmobo needs Python 3.11 or newer.")
    job, *options = sys.argv[1:]
    extra, command = JOBS[job]
    install(extra)
    sys.exit(python(*command, *options, cwd=ROOT if job == "test" else None))


if __name__ == "__main__":
    main()
