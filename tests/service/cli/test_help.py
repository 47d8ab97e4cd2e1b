import re
import shlex

import pytest
from typer.main import get_command

from halfbeam_service.cli.main import app
from tests.support.command import succeed

COMMANDS = get_command(app).commands


def test_the_list_of_commands_cuts_no_line():
    assert "..." not in succeed("--help").stdout.partition("Commands:")[2]


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_ends_with_examples_that_parse(name):
    examples = re.split(r"\nExamples?:\n", succeed(name, "--help").stdout)[1]
    for example in examples.splitlines():
        program, command, *arguments = shlex.split(example)
        assert (program, command) == ("halfbeam", name)
        COMMANDS[name].make_context(name, arguments)


@pytest.mark.parametrize("name", ["serve", "extract"])
def test_every_option_of_a_long_list_has_a_section(name):
    others = succeed(name, "--help").stdout.partition("Other options:")[2].partition("\n\n")[0]
    assert re.findall(r"--[\w-]+", others) == ["--help"]
