"""Periodic systems: Floquet theory, sliding surfaces and matrix equations (section 4, A.3).

Each public call checks its arguments in `problem`, which fits them with polynomials. Then:

- Section 4: `transition` gives Ψ(t, 0) as a product of short steps, and `multipliers` the
  eigenvalues of that product.
- Section 4.1: `modes` takes their real logarithm and says how far to trust it, and `factorization`
  writes it as `L`, `F` and `Y`.
- Section 4.2: `surfaces` chooses among the modes.
- The nominal feedback: `riccati` hands the steps of its Hamiltonian system to `doubling`.
"""
