"""The bundled examples that are transfer functions."""

import re


def test_transfer_functions_are_among_the_examples(cli):
    assert re.search(r"wood_berry +modes 1, transfer function", cli("example").out)
