"""What `rbqmc solve` does: check, find a trial function, write the solved deck, run it, and draw."""

import json
import math
import shlex
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from rbqmc_cli.console import say
from rbqmc_cli.deck.loading import with_values
from rbqmc_cli.deck.scanning import Scan
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.errors import InputError
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.stopping import StopRequest
from rbqmc_cli.parallel.threads import choose_threads
from rbqmc_cli.paths.pigs import PIGS
from rbqmc_cli.paths.pimc import PIMC
from rbqmc_cli.runs.job import Job, Options, agree_on, inputs_of, run_job
from rbqmc_cli.runs.resources import check_memory
from rbqmc_cli.runs.scan import ScanReport, run_jobs
from rbqmc_cli.sampling.kind import Kind
from rbqmc_cli.solving.files import Files
from rbqmc_cli.solving.guesses import fluid_guesses, has_trial_function
from rbqmc_cli.solving.picture import draw_convergence
from rbqmc_cli.solving.solution import Solution
from rbqmc_cli.solving.solved_deck import ansatz_of, continued, write_solved
from rbqmc_cli.solving.trial_function import Interrupted, Search

_FINEST_ERROR = 1e-9  # per atom, in D/spacing^2. No table of a potential is more accurate


@dataclass(frozen=True)
class Request:
    """`error` is per atom, in K. Without one, the deck's `target_error` or the usual amount of work holds.

    `infinite` asks for the limit in size. `deck_file` is the one that was read, which nothing may overwrite.
    """

    error: float | None = None
    infinite: bool = False
    deck_file: Path | None = None


def kind_for(deck: Deck) -> Kind:
    return PIMC if deck.pimc.temperature else PIGS


def run_solve(
    deck: Deck, request: Request, options: Options, communicator: Communicator, stop: StopRequest
) -> Solution:
    """Every rank calls this, and gets the same solution but for its timings."""
    kind = kind_for(deck)
    options, about_ranks = agree_on(options, communicator)
    preparation = _Preparation(kind, request, options, communicator, stop)
    try:
        deck = preparation.solved(deck)
    except Interrupted as interruption:
        return Solution(deck, kind, None, str(interruption), about_ranks)

    preparation.show(f"Running {kind.name}")
    report = run_job(deck, kind, options, communicator, stop)
    written = []
    if options.output:
        files = Files(options.output)
        written = [files.deck]
        if not report.stopped_by:
            written += files.pictures
            with communicator.together():
                if communicator.is_root:
                    draw_convergence(files.picture_stem, report)
    return Solution(deck, kind, report, report.stopped_by, about_ranks + report.findings, written)


def solve_scan(
    scan: Scan, request: Request, options: Options, communicator: Communicator, stop: StopRequest
) -> ScanReport | Solution:
    """Each value has its own trial function and solved deck. A stop before any run gives a solution."""
    kind = kind_for(scan.decks[0])
    if any(kind_for(deck) is not kind for deck in scan.decks):
        communicator.fail_together(InputError("A scan cannot mix the ground state with temperatures."))
    options, about_ranks = agree_on(options, communicator)
    preparation = _Preparation(kind, request, options, communicator, stop)
    decks: list[Deck] = []
    for value, mark, deck in zip(scan.values, scan.marks, scan.decks, strict=True):
        if decks and deck.seed_was_drawn:
            deck = with_values(deck, {"seed": decks[0].seed})
        try:
            decks.append(preparation.solved(deck, mark, f"{scan.key}=[{json.dumps(value)}]"))
        except Interrupted as interruption:
            return Solution(deck, kind, None, str(interruption), about_ranks)
    return run_jobs(scan._replace(decks=decks), kind, options, communicator, stop)


@dataclass(frozen=True)
class _Preparation:
    """All that comes before the runs."""

    kind: Kind
    request: Request
    options: Options
    communicator: Communicator
    stop: StopRequest

    def show(self, stage: str) -> None:
        if self.communicator.is_root and not self.options.quiet:
            say(stage)

    def solved(self, deck: Deck, mark: str = "", scan: str = "") -> Deck:
        """The solved deck, which is also written. In a scan, the runs have this `mark` and `--scan`."""
        communicator = self.communicator
        options = self.options
        files = Files(options.output, mark) if options.output else None
        is_continued = communicator.broadcast(bool(files and options.resume and files.deck.exists()))
        with communicator.together():
            deck = _with_target(deck, self.kind, self.request.error)
            if self.request.infinite:
                deck = with_values(deck, {"lattice.infinite": True})
            check_memory(deck, self.kind, communicator, choose_threads(options.threads, communicator))
            if files and is_continued:
                deck = continued(deck, files.deck)
            is_searched = self.kind.has_ansatz and not (has_trial_function(deck) or is_continued)
        if deck.seed_was_drawn:  # each rank has drawn its own
            deck = with_values(deck, {"seed": communicator.broadcast(deck.seed)})
        with communicator.together():
            guesses = fluid_guesses(deck) if is_searched else [deck]

        with ExitStack() as claims:
            self._check(guesses[0], is_searched, files, claims)
            if is_searched:
                self.show(f"Finding a trial function for {scan}" if scan else "Finding a trial function")
                best = Search(options, communicator, self.stop).best(guesses)
                # Ranks on different processors could round differently.
                deck = with_values(deck, {"ansatz": communicator.broadcast(ansatz_of(best))})
            with communicator.together():
                if files and communicator.is_root:
                    command = ["rbqmc", self.kind.name, files.deck.name, *(["--scan", scan] if scan else [])]
                    write_solved(files.deck, deck, shlex.join(command))
        return deck

    def _check(self, deck: Deck, is_guess: bool, files: Files | None, claims: ExitStack) -> None:
        """Whatever would refuse the runs does so now, and their files stay claimed during the search."""
        options = self.options
        if is_guess and options.resume and not options.force:  # no stored run has the guess
            options = replace(options, resume=False, force=True)
        Job(deck, self.kind, options, self.communicator, claims, files.mark if files else "")
        with self.communicator.together():
            if files and self.communicator.is_root:
                inputs = [*inputs_of(deck, options), *filter(None, [self.request.deck_file])]
                files.check(inputs, may_exist=options.force or options.resume)


def _with_target(deck: Deck, kind: Kind, error: float | None) -> Deck:
    if error is None:
        return deck
    unit = deck.labels.energy
    if not (math.isfinite(error) and error > 0):
        raise InputError(f"--error must be a number above 0, in {unit} per atom, not {error:g}.")
    finest = _FINEST_ERROR * deck.hamiltonian.hbar2_over_m / deck.lattice.resolved_spacing**2
    if error < finest:
        raise InputError(
            f"--error {error:g} is out of reach: the arithmetic does not resolve less than "
            f"{finest:.1g} {unit} per atom in this system. Ask for a larger error."
        )
    return with_values(deck, {f"{kind.name}.target_error": error * deck.lattice.atom_count})
