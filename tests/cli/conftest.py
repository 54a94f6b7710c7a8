import json

import pytest

from fastperm import cli


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """`run(content, *options)` saves text or bytes as the file `data`, and returns the status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def call(content, *options, command="spca"):
        if content is not None:
            (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        try:
            status = cli.main([command, "data", *([] if "-k" in options else ["-k", "2"]), *options])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


@pytest.fixture
def solved(run):
    """The first component, and what was said of the file."""

    def call(content, *options):
        status, printed, said = run(content, "--json", *options)
        assert status == 0, said
        return json.loads(printed)["components"][0], said

    return call


@pytest.fixture
def refused(run):
    """The one line of an error."""

    def call(content, *options):
        status, printed, said = run(content, *options)
        assert (status, printed, said.count("\n")) == (2, "", 1), said
        return said

    return call
