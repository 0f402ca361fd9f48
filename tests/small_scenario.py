"""A scenario and a plug-in that many tests start from, and the places that they need."""

from pathlib import Path

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"

SMALL = """\
[campaign]
slots = 6
locations = ["North", "South"]
required = [2, 3]

[guarantee]
kind = "soft"
alpha = 0.6
beta = 0.9

[response]
curve = "power"
max_bid = [1, 2]
exponent = 2

[crowd]
size = [8, 10]
presence = 0.9

[run]
replications = 50
"""

SURGE = """\
import numpy as np
from policies import Policy

class Surge(Policy):
    step = 0.1

    def bids(self, view):
        missed = view.slot - view.successes
        ceiling = self.market.max_bid[view.slot]
        return np.minimum(ceiling, ceiling * (0.1 + self.step * missed + 0.1 * view.uniform()))
"""


def tables(folder):
    return {path.name: path.read_bytes() for path in sorted(Path(folder).glob("*.csv"))}
