"""docs/guides/transfer-functions.md, as written."""

import json
import re

from support import ROOT, document, save

PAGE = (ROOT / "docs" / "guides" / "transfer-functions.md").read_text(encoding="utf-8")
BLOCKS = dict(re.findall(r"```(json|python)\n(.*?)```", PAGE, re.DOTALL))


def test_the_heater_fails_under_a_pi_and_passes_with_smiths_predictor(cli):
    assert cli(save("heater.json", BLOCKS["json"]), "--no-report").out.startswith("FAIL (unstable)")
    heater = json.loads(BLOCKS["json"])
    heater["controller"]["predictor"] = "smith"
    assert heater.items() <= document("heater_smith").items()
    names = {}
    exec(BLOCKS["python"], names)
    assert names["result"].passed


def test_transfer_functions_are_among_the_examples(cli):
    assert re.search(r"wood_berry +modes 1, transfer function", cli("example").out)
