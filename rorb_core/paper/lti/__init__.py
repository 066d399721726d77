"""Time-invariant systems: invariant subspaces and sliding surfaces (section 3, appendix A.2)."""

from .spectrum import invariant_subspaces
from .surfaces import lti_surfaces

__all__ = ["invariant_subspaces", "lti_surfaces"]
