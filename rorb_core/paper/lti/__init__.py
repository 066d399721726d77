"""Time-invariant systems: invariant subspaces and sliding surfaces (section 3, appendix A.2)."""
