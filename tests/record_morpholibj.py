"""Record MorphoLibJ's results on the built-in set: ``python -m tests.record_morpholibj``."""

import hashlib
import json
from collections import defaultdict
from pathlib import Path

from fiji_enhance.jvm import local
from fiji_enhance.validation.cases import built_in, cases_for

RECORD = Path(__file__).parent / "data" / "morpholibj-hashes.json"


def hashes(backend):
    """Return one hash for each image and operator, over the results of all its cases."""
    digests = defaultdict(hashlib.sha256)
    for sample in built_in():
        for case in cases_for(sample):
            result = case.run(sample, backend) + 0  # which turns -0.0 into 0.0
            curve = " with the curve" if "noise" in case.options else ""
            digests[f"{sample.name}: {case.operator.name}{curve}"].update(
                result.astype(result.dtype.newbyteorder("<")).tobytes()
            )
    return {name: digest.hexdigest()[:16] for name, digest in digests.items()}


if __name__ == "__main__":
    record = {"versions": local.versions(), "hashes": hashes("morpholibj")}
    RECORD.write_text(json.dumps(record, indent=0) + "\n")
