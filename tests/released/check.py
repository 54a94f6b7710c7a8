"""Compile a user's program with each release, by Numba and by Cython, and run it on this tree."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

# The commit of each release, and its folder with a call of every compiled function.
RELEASES = {"656cd50": "tests/edges"}
SIGNATURES = 4  # two functions, in two dtypes


def python(*arguments, folder, package):
    """Run Python on the fastperm in the folder `package`, and return what it prints."""
    environment = os.environ | {"PYTHONPATH": str(package)}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout


def built(commit):
    """Return the tree of a commit, with its extensions. It is kept for the next time."""
    tree = ROOT / "build" / "released" / commit
    if not (tree / "setup.py").exists():
        tree.mkdir(parents=True, exist_ok=True)
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
        subprocess.run(["tar", "-x"], cwd=tree, input=archive, check=True)
    if not any(tree.glob("fastperm/kernels.*.so")):
        print(f"Building {commit}, which takes a few minutes", flush=True)
        python("setup.py", "-q", "build_ext", "--inplace", folder=tree, package=tree)
    return tree


def check(release, calls, folder):
    shutil.copy(calls / "calls.py", folder)
    shutil.copy(release / "examples" / "cython" / "setup.py", folder)
    shutil.copy(Path(__file__).with_name("user.py"), folder)
    for real, suffix in (("float", "f32"), ("double", "f64")):
        source = (calls / "every_kernel.pyx").read_text().replace("REAL", real).replace("SUFFIX", suffix)
        (folder / f"every_{suffix}.pyx").write_text(source)
    python("setup.py", "-q", "build_ext", "--inplace", folder=folder, package=release)

    for package, expected in ((release, 0), (ROOT, SIGNATURES)):
        hits = int(python("user.py", package, folder=folder, package=package))
        assert hits == expected, f"Numba took {hits} functions from its cache with {package}, and not {expected}"


def main():
    for commit, calls in RELEASES.items():
        release = built(commit)
        with tempfile.TemporaryDirectory() as folder:
            check(release, release / calls, Path(folder))
        print(f"What was compiled with {commit} runs on this tree.")


if __name__ == "__main__":
    main()
