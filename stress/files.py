"""Damaged files. A trial mutates one of the tests' samples, and gives it to the command, perhaps with options."""

import contextlib
import io
import json
import re
import tempfile
import zipfile
import zlib
from pathlib import Path

import numpy as np
from cli.test_reading import BAD, GOOD

from fastperm import cli
from stress.isolation import run_trials
from stress.rows import pick

TOKENS = [
    *(bytes([each]) for each in b"\0\t\n\r \"#',-.0129:;<>E_e|\x1a\x1b\x7f\x80\xff"),
    *(each.encode() for each in ["−", "\u00a0", "\ufeff", "\u2028", "²", "٣", "\n\n", '""', "sep=", "Total", "id"]),
    *b"nan inf -inf 1e308 -1.7e308 5e-324 1e999 1e-160 1e160 1,234 1.234 TRUE None".split(),
]
NUMBERS = [0, -1, 1, 2, 5, 14, 15, 255, 5000, 65_535, 1_048_576, 29_999_999, 2**31 - 1, 2**31, 2**32 - 1, 2**63, 10**30]
OPTIONS = [
    *(f"--{name} {value}" for name in ("header", "index") for value in ("yes", "no", 1, 2, 7, 10**17)),
    *(f"--delimiter {each}" for each in [",", ";", "tab", "space", ".", "1", "é", "\\", "#"]),
    *(f"--encoding {each}" for each in ["utf-16", "utf-7", "latin-1", "shift_jis", "unicode_escape", "punycode"]),
    *(f"--variable {each}" for each in ["X", "S", "k", "cov", "names", "note", "second", "one", "notes"]),
    *["--decimal ,", "--decimal .", "--kind table", "--kind covariance", *["--standardize"] * 6],
]


def _samples():
    """By format, so that the many texts do not crowd out the rest."""
    starts = {b"\x93NUMPY": "npy", b"MATLAB 7.3": "mat 7.3", b"MATLAB": "mat", b"PK": "npz"}
    samples = {}
    for content, _ in [*GOOD.values(), *BAD.values()]:
        data = content.encode() if isinstance(content, str) else content
        kind = next((kind for start, kind in starts.items() if data.startswith(start)), "text")
        if len(data) < 20_000:
            samples.setdefault("xlsx" if b"[Content_Types]" in data else kind, []).append(data)
    return samples


SAMPLES = _samples()


def _mutate_once(rng, data):
    start = int(rng.integers(len(data) + 1))
    end = start + int(pick(rng, [1, 1, 2, 4, 8, 40]))
    match rng.integers(9):
        case 0:
            return data[:start] + rng.bytes(1) + data[start + 1 :]
        case 1:
            return data[:start] + pick(rng, TOKENS) + data[pick(rng, [start, end]) :]
        case 2:
            return data[:start] + data[pick(rng, [end, end, len(data)]) :]
        case 3:
            return data[:start] + data[start:end] * pick(rng, [2, 3, 300]) + data[end:]
        case 4:  # a field of a binary header
            start -= start % 4
            return data[:start] + (pick(rng, NUMBERS) % 2**32).to_bytes(4, "little") + data[start + 4 :]
        case 5 | 6 if found := list(re.finditer(rb"[0-9][0-9.]*", data)):
            old, new = pick(rng, found), pick(rng, [b"%d" % pick(rng, NUMBERS), pick(rng, TOKENS[-12:])])
            return data[: old.start()] + new + data[old.end() :]
        case 7:
            return data.replace(data[start : start + 1] or b",", pick(rng, [b"", *TOKENS]))
    lines = data.splitlines(keepends=True) or [b""]
    lines.insert(rng.integers(len(lines) + 1), pick(rng, [*lines, pick(rng, TOKENS) + b"\n"]))
    del lines[rng.integers(len(lines)) :: pick(rng, [2, len(lines)])]
    return b"".join(lines)


def _mutate(rng, data):
    for _ in range(pick(rng, [1, 1, 1, 2, 3, 6])):
        data = _mutate_once(rng, data)
    return data[:200_000]


def _mutate_member(rng, data):
    """Under a right checksum, which would otherwise catch nearly all damage."""
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        names = old.namelist()
        chosen = pick(rng, names + [name for name in names if "sheet" in name] * 8)
        for name in names:
            new.writestr(zipfile.ZipInfo(name), _mutate(rng, old.read(name)) if name == chosen else old.read(name))
    return file.getvalue()


def _damage(rng, kind, data):
    if kind in ("npz", "xlsx") and rng.random() < 0.8:
        return _mutate_member(rng, data)
    if kind.startswith("mat"):  # its header says only what it is
        if data[128] != 15 or rng.random() < 0.2:
            return data[:128] + _mutate(rng, data[128:])
        packed = zlib.compress(_mutate(rng, zlib.decompress(data[136:])))
        return data[:132] + len(packed).to_bytes(4, "little") + packed
    return _mutate(rng, data)


def _no_constant(name):
    raise AssertionError(f"{name} in the JSON")


def command(data, options):
    """Returns the component, or None for a refusal, and the line on standard error."""
    printed, said = io.StringIO(), io.StringIO()
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "data")).write_bytes(data)
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(said):
            status = cli.main(["spca", str(file), "--json", *options])
    lines = said.getvalue().splitlines()
    # The solver may refuse what was read, after the line that says how it was.
    errors = lines[1:] if lines and lines[0].startswith("fastperm: read ") else lines
    assert (status, len(errors)) in [(0, 0), (2, 1)], f"status {status} with {options}: {lines}"
    assert not re.search("[\0-\x1f]", "".join(lines)), lines
    if status == 0:
        return json.loads(printed.getvalue(), parse_constant=_no_constant)["components"][0], lines[0]
    assert not printed.getvalue()
    assert not re.search("out of memory|allocate", errors[0]), f"a huge allocation was tried: {errors[0]}"
    assert len(errors[0]) < 1000, f"a line of {len(errors[0]):,} characters: {errors[0][:200]}"
    return None, errors[0]


def trial(seed):
    rng = np.random.default_rng(seed)
    kind = pick(rng, [*SAMPLES, "text", "text", "text"])
    data = _damage(rng, kind, pick(rng, SAMPLES[kind]))
    options = [word for _ in range(pick(rng, [0, 0, 0, 1, 2])) for word in pick(rng, OPTIONS).split()]
    return f"{kind} {'read' if command(data, ['-k', '2', *options])[0] else 'refused'}"


def run(first, count):
    yield from run_trials(trial, range(first, first + count))
