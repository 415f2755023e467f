"""Outcomes as lines of JSON in a file, and as tables."""

import json
from dataclasses import asdict

from net.chance import Scatter, groups
from net.comparison import Comparison
from net.running import Outcome

DECK_HEADER = f"{'deck':>4}  {'family':30}{'run':5}{'seconds':>8}{'numbers':>8}{'energy':>8}{'worst':>7}"


def append(path, outcome):
    with path.open("a") as file:
        print(json.dumps(asdict(outcome)), file=file)


def read(path):
    """The last outcome of each deck in the file."""
    outcomes = {}
    for line in path.read_text().splitlines():
        fields = json.loads(line)
        for key in ("comparisons", "repeat"):
            fields[key] = [Comparison(*values) for values in fields[key]]
        outcomes[fields["number"]] = Outcome(**fields)
    return [outcomes[number] for number in sorted(outcomes)]


def deck_row(outcome):
    """The scores of the energy and of the worst number, and any fault."""
    row = f"{outcome.number:4}  {outcome.family:30}{outcome.kind:5}{outcome.seconds:8.1f}"
    if worst := outcome.worst:
        sharp = sum(one.is_sharp for one in outcome.comparisons)
        row += f"{sharp:8}{outcome.comparisons[0].score:8.1f}{worst.score:7.1f}  {worst.name}"
    if outcome.repeat and not outcome.faults:
        row += "  (a longer run agrees)"
    return "\n".join([row, *(f"      FAULT: {fault}" for fault in outcome.faults)])


def comparison_rows(comparisons):
    yield f"{'':30}{'printed':>14}{'error':>10}{'exact':>14}{'slack':>10}{'score':>7}"
    for one in comparisons:
        numbers = f"{one.printed:14.7g}{one.error:10.2g}{one.exact:14.7g}{one.slack:10.1g}{one.score:7.1f}"
        yield f"{one.name:30}{numbers}{'' if one.is_sharp else '  unreliable, or above the cap'}"


def sample_rows(outcomes):
    """A table in Markdown. The counts of chance are in brackets."""
    yield "| run | decks | numbers | rms, energies | rms, all | decks beyond 3 | decks beyond 4 | faults |"
    yield "| --- " * 8 + "|"
    for name, group in groups(outcomes).items():
        energies, scatter = Scatter.of(group, only_energy=True), Scatter.of(group)
        cells = [
            name,
            len(group),
            sum(one.is_sharp for outcome in group for one in outcome.comparisons),
            f"{energies.rms:.2f}",
            f"{scatter.rms:.2f}",
            *("{} ({:.1f})".format(*scatter.beyond(limit)) for limit in (3, 4)),
            sum(bool(outcome.faults) for outcome in group),
        ]
        yield f"| {' | '.join(map(str, cells))} |"
