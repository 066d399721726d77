"""Every check can fail: under some fault, the value that it measures misses."""

import pytest

from rorb_core import claims
from rorb_core.cart_pendulum.study import Study
from rorb_core.claims import cart_model, outlook, transverse, walking

from . import faults_cart, faults_nonlinear, faults_outlook, faults_theory, faults_walking  # noqa: F401
from .faults import FAULTS, Patch

CACHES = [transverse.ring_design, cart_model._plan, walking._gait, walking._design]
CACHES += [walking.constant_gains, outlook._polar_ring]


@pytest.fixture
def patch():
    for cache in CACHES:
        cache.cache_clear()
    with Patch.context() as patch:
        yield patch
    for cache in CACHES:
        cache.cache_clear()


def test_every_claim_has_a_fault_that_it_must_notice():
    assert {id for ids in FAULTS.values() for id in ids} == {claim.id for claim in claims.select()}


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)
def test_the_claims_miss(fault, patch):
    fault(patch)
    study, unmoved = Study(), []
    for claim in claims.select(*FAULTS[fault]):
        # Not `judge`, which would count an exception as a failure.
        finding = claim.measure(study) if claim.needs_study else claim.measure()
        assert "nan" not in str(finding.computed), claim.id
        if finding.met:
            unmoved.append((claim.id, finding.computed))
    assert not unmoved
