"""The papers' experiments, and the resumable runner under them."""

from kopt_gpu.studies.runner import STUDIES, Study, design, read_study, study

__all__ = ["STUDIES", "Study", "design", "read_study", "study"]
