import pytest

from streamgc._cli.main import run


@pytest.fixture
def output_of(capfd):
    def output(*arguments):
        assert run(list(map(str, arguments))) == 0
        return capfd.readouterr().out

    return output
