"""What every engine offers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from kopt_gpu.engines.devices import Device
    from kopt_gpu.engines.job import Job, Search
    from kopt_gpu.kernels import or_opt as or_opt_kernels
    from kopt_gpu.kernels import qap_search, qap_tabu
    from kopt_gpu.kernels import sequential_kopt as sequential_kernels
    from kopt_gpu.kernels import two_opt as two_opt_kernels
    from kopt_gpu.problems import Core, QAPCore, TSPCore


class Engine(Protocol):
    """Runs all the runs of a job, a slice at a time. On integers, all engines agree exactly."""

    def iterated_search(self, job: Job[QAPCore], plan: qap_search.ILSSettings) -> Search:
        """A QAP local search, and then the plan's kicks."""

    def tabu_search(self, job: Job[QAPCore], plan: qap_tabu.TabuSettings) -> Search:
        """Robust tabu search on a QAP."""

    def two_opt(self, job: Job[TSPCore], plan: two_opt_kernels.TwoOptSettings) -> Search:
        """2-opt on a TSP, down to a local optimum."""

    def or_opt(self, job: Job[TSPCore], plan: or_opt_kernels.OrOptSettings) -> Search:
        """2-opt and Or-opt on a TSP, and then the plan's kicks."""

    def sequential_kopt(
        self, job: Job[TSPCore], plan: sequential_kernels.SequentialSettings
    ) -> Search:
        """Sampled sequential k-exchanges on a TSP."""

    def bytes_per_run(self, core: Core, method_bytes: int) -> int:
        """The memory of one run in a batch. `method_bytes` is what its method asks for."""

    def runs_to_fill(self, core: QAPCore, device: Device) -> int:
        """How many tabu searches at a time keep the device busy; on a CPU, one of its threads."""

    def width_for(self, core: Core, device: Device) -> int:
        """So many runs on such a problem take about as long as one."""
