"""Time `looplab explore` on the large Topology Zoo networks, and replay what it finds.

python benchmarks/explore_zoo.py --daemon rip --replay
"""

import argparse
import json
from pathlib import Path
from tempfile import TemporaryDirectory

from measuring import LOOPLAB, timed

NETWORKS = (
    "Bellsouth Surfnet Dfn Iris HiberniaGlobal Forthnet Uninett2011 Latnet Uninett2010 Ulaknet "
    "VtlWavenet2008 VtlWavenet2011 TataNld"
)
"""Those with 50 routers or more, the smallest first."""
VERDICTS = 0, 1, 3


def main() -> None:
    parser = argparse.ArgumentParser(description="Search large Topology Zoo networks.")
    parser.add_argument("networks", nargs="*", default=NETWORKS.split())
    parser.add_argument("--daemon", default="rip")
    parser.add_argument("--replay", action="store_true", help="run each finding in a lab")
    options = parser.parse_args()
    for name in options.networks:
        with TemporaryDirectory() as folder:
            command = [LOOPLAB, "explore", f"zoo:{name}", "--daemon", options.daemon, "--json"]
            wall, cpu, _, output = timed([*command, "--out", f"{folder}/found.yaml"], VERDICTS)
            answer = json.loads(output)
            line = f"{name:15} {answer['verdict']:12} {answer['states']:9,} states"
            line += f"  {wall:5.1f} s, {cpu:5.1f} s of CPU"
            if finding := answer["finding"]:
                line += f"  {len(finding['steps'])} steps ({finding['method']})"
            if finding and options.replay:
                timed([LOOPLAB, "run", finding["scenario"], "--out", f"{folder}/run"], VERDICTS)
                result = json.loads(Path(folder, "run/result.json").read_text())
                counted = {episode["destination"] for episode in result["count_to_infinity"]}
                outcome = "counts" if finding["destination"] in counted else "does not count"
                line += f"  {outcome} on {len(result['daemons'])} routers, {result['verdict']}"
                line += "".join(f": {reason}" for reason in result["reasons"][:1])
            print(line, flush=True)


if __name__ == "__main__":
    main()
