"""Write the reference case vpa-01 with its one unidentified parameter held at the reference's value.

usage: python .ci/identified_vpa.py REFERENCE_FOLDER OUTPUT_FOLDER

No index sees the cohorts behind the last year's F at age 3, so every value gives the same objective and the
reference's is arbitrary. With it held, every other number can still be checked.
"""

import json
import sys
from pathlib import Path

AGE = 3

reference, output = map(Path, sys.argv[1:])
case = next(case for case in json.loads((reference / "answers_vpa.json").read_text()) if case["id"] == "vpa-01")
case["options"]["estimate"].remove(AGE)
case["options"]["fixed"] = {AGE: case["answer"]["f"][-1][AGE - 1]}
(output / "answers.json").write_text(json.dumps([case]))
