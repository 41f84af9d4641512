import json

import pytest

from wecrt.cli.main import main


@pytest.fixture
def answer(capsys):
    """Run a command in this process, and give its JSON with the notes as one text."""

    def run(*words):
        code = main([*map(str, words), "--json"])
        out, err = capsys.readouterr()
        assert code == 0, err
        return (found := json.loads(out)) | {"notes": "\n".join(found["notes"])}

    return run


@pytest.fixture
def refusal(capsys):
    def run(*words):
        assert main(list(map(str, words))) == 2
        return capsys.readouterr().err

    return run
