"""Multi-penalty SPVAR as Ide, Kikuchi and Tanaka give it. With one μ it is SPVAR."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Ints
from dimod_spvar.model.convert import Converted
from dimod_spvar.model.substitution import Substitution
from dimod_spvar.penalties.blend import Blend
from dimod_spvar.penalties.hamiltonian import Encoded, Hamiltonian
from dimod_spvar.published import persistence
from dimod_spvar.runtime.options import Options, relative_penalties
from dimod_spvar.runtime.outcome import POOL, RESOLVE, Samples
from dimod_spvar.runtime.start import Job, Start
from dimod_spvar.samplers import calls
from dimod_spvar.samplers.child import Child, Reads, Request


class Setting(NamedTuple):
    """μ, and the position of λ in the list of them."""

    mu: float
    relative: int


class Appearance(NamedTuple):
    """How the child sees each bit. A user's BQM keeps its labels, as a structured child needs."""

    labels: Sequence[Hashable] | None = None
    vartype: str = "BINARY"


class PublishedJob(Job):
    """`finish` is given each start when it ends, to repair or polish its samples."""

    def __init__(
        self,
        model: Converted,
        child: Child,
        pool_child: Child,
        options: Options,
        mus: Sequence[float],
        appearance: Appearance,
        initial_states: Ints | None,
        finish: Callable[[Start], None] | None,
    ) -> None:
        super().__init__(model.problem, options)
        self.child, self.pool_child = child, pool_child
        relatives = relative_penalties(options)
        encoding, scale = options["slack_encoding"] or "binary", options["objective_scale"]
        self.encoded = Encoded.build(model, encoding, relatives, scale)
        self.settings = [Setting(*pair) for pair in product(mus, range(len(relatives)))]
        self.appearance, self.finish = appearance, finish
        self.initial_bits = None if initial_states is None else self.encoded.encode(initial_states)
        self.num_rounds = options["num_rounds"] or 1
        requests = self.num_rounds * len(self.settings) + 1
        self.calls_per_start = calls.most_calls(requests, options["num_reads"])

        size, limit = self.encoded.layout.size, options["max_variables"]
        if limit is not None and size > limit and pool_child is child:
            raise ValueError(
                f"the pool is sampled on all {size} bits, but max_variables is {limit}; give the "
                "composite a pool_sampler that can take them, such as neal, or leave out mus"
            )

    def run(self, start: Start) -> None:
        run = _Run(self, start)
        try:
            for _ in range(self.num_rounds):
                if not len(run.free):
                    break
                pool = run.sample(self.pool_child, self.settings, POOL)
                if not pool:
                    return
                run.fix_persistent(pool)
            run.resolve()
        finally:
            if self.finish is not None:  # it comes last, so that the fixing stays as published
                self.finish(start)


class _Run:
    """One start. `state` holds every bit; those at `free` are not decided yet."""

    def __init__(self, job: PublishedJob, start: Start) -> None:
        self.job, self.start, self.options = job, start, job.options
        self.hamiltonian: Hamiltonian = job.encoded.hamiltonian
        self.state: Ints = np.zeros(job.encoded.layout.size, dtype=np.int8)
        self.free: Ints = np.arange(len(self.state))
        self._best: tuple[tuple[int, float, float], Setting] | None = None
        self._anchor: Ints = self.state

    def sample(self, child: Child, settings: Sequence[Setting], stage: int) -> list[Reads]:
        """N_p samples of the free bits at each setting."""
        wanted, blends = self.options["num_reads"], self._blends(settings)
        answers: list[list[Reads]] = [[] for _ in settings]

        def receive(position: int, reads: Reads) -> None:
            if len(reads.bits):
                answers[position].append(reads)
                self._keep(reads, settings[position], stage)

        def receive_at(position: int, _: int, reads: Reads) -> None:
            receive(position, reads)

        requests = [partial(self._request, child, blends, at, wanted) for at in settings]
        fill = stage == POOL  # too few reads would all look persistent
        if self.job.is_watched and child.machine is None and self.start.executor is None:
            for k, request in enumerate(requests):  # any answer may make the rest needless
                calls.sample(self.start, child, [request], partial(receive_at, k), fill=fill)
        else:
            calls.sample(self.start, child, requests, receive, fill=fill)
        self.start.record(dict.fromkeys(setting.mu for setting in settings), len(self.free))
        pool = [self._ranked(got, at) for got, at in zip(answers, settings, strict=True) if got]
        return pool if child.takes("num_reads") else [persistence.lowest(r, wanted) for r in pool]

    def fix_persistent(self, pool: list[Reads]) -> None:
        pool = [persistence.elite(reads, self.options["elite_threshold"]) for reads in pool]
        shares = persistence.share_of_ones(pool)
        free = np.flatnonzero(~persistence.persistent(shares, self.options["fixing_threshold"]))
        self._pool = np.concatenate([reads.bits[:, free] for reads in pool])
        self._fix((shares > 0.5).astype(np.int8), free)

    def resolve(self) -> None:
        """Sample the free bits at the μ that did best; with none, the fixed state is the answer."""
        setting = self._best[1] if self._best else max(self.job.settings)
        limit = self.options["max_variables"]
        if limit is not None and len(self.free) > limit:
            anchor = self._anchor[self.free]
            links = self.hamiltonian.penalties[0].expanded().couplings
            self._fix(
                anchor, persistence.least_agreed(self._pool, anchor, links, limit, self.start.rng)
            )
        self._summarise()
        self.start.outcome.summary["resolve_mu"] = setting.mu or None
        if len(self.free):
            self.sample(self.job.child, [setting], RESOLVE)
        else:
            self._keep(Reads(np.zeros((1, 0), np.int8), np.ones(1, int)), setting, RESOLVE)
            self.start.record([setting.mu], 0)

    def _blends(self, settings: Sequence[Setting]) -> dict[int, Blend]:
        objective, scale = self.hamiltonian.objective, self.hamiltonian.scale
        penalties = {k: self.hamiltonian.penalties[k] for k in {s.relative for s in settings}}
        return {k: Blend(objective, scale, p.expanded()) for k, p in penalties.items()}

    def _request(
        self, child: Child, blends: dict[int, Blend], setting: Setting, num_reads: int
    ) -> Request:
        blend, initial = blends[setting.relative], self.job.initial_bits
        labels, vartype = self.job.appearance
        bits = self.free.tolist()
        return calls.request(
            self.start,
            blend.bqm(setting.mu),
            num_reads,
            {"beta_range": blend.beta_range(setting.mu)} if child.takes("beta_range") else {},
            labels=bits if labels is None else [labels[bit] for bit in bits],
            vartype=vartype,
            initial_bits=None if initial is None else initial[:, self.free],
        )

    def _keep(self, reads: Reads, setting: Setting, stage: int) -> None:
        """Add reads to the outcome, and note which setting has done best."""
        bits = np.tile(self.state, (len(reads.bits), 1))
        bits[:, self.free] = reads.bits
        states = self.job.encoded.decode(bits)
        penalty = self.job.encoded.hamiltonian.penalties[setting.relative].energies(bits)
        energy, violation = scores = self.job.problem.evaluate(states)
        self.start.outcome.samples.append(
            Samples.of(states, scores, stage, setting.mu, reads.counts, penalty)
        )
        self.start.outcome.count_own(self.start.outcome.samples[-1])
        self.job.tell(self.start.outcome.samples[-1])
        # Zero penalty comes first, then feasible for the CQM, then the largest μ.
        grade = np.where(violation > 0, 2, penalty != 0)
        value = np.where(grade == 2, violation, energy)
        row = np.lexsort((value, grade))[0]
        key = (
            (2, -setting.mu, value[row])
            if grade[row] == 2
            else (grade[row], value[row], -setting.mu)
        )
        if self._best is None or key < self._best[0]:
            self._best, self._anchor = (key, setting), bits[row]

    def _ranked(self, answers: list[Reads], setting: Setting) -> Reads:
        """One setting's reads, by their energy in the Hamiltonian."""
        if len(answers) == 1:
            return answers[0]
        bits, counts = map(np.concatenate, zip(*answers, strict=True))
        objective = self.hamiltonian.objective.energies(bits) / self.hamiltonian.scale
        penalty = self.hamiltonian.penalties[setting.relative].energies(bits)
        order = np.argsort(objective + setting.mu * penalty, kind="stable")
        return Reads(bits[order], counts[order])

    def _fix(self, values: Ints, free: Ints) -> None:
        """Of the bits that are free, keep those at `free` and fix the rest to `values`."""
        self.hamiltonian = self.hamiltonian.fixed(Substitution.fixing(values, free))
        self.state[self.free] = values
        self.free = self.free[free]

    def _summarise(self) -> None:
        marks = np.where(self.state, "1", "0")
        marks[self.free] = "-"
        ratio = 1 - len(self.free) / len(self.state) if len(self.state) else 1.0
        self.start.outcome.summary.update(fixed_ratio=ratio, fixed_bits="".join(marks))
