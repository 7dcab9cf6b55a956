"""A pytest plugin that runs QuTiP's own HEOM tests, from its installed package, on heomx.

A test that is handed over to QuTiP's solver counts as failed. The tests of `EXPECTED_FAILURES`
must fail, and all others must pass.
"""

import pytest

import heomx.qutip

FERMIONS = "partners whose rates are not conjugate are handed over to QuTiP"
# By the name of the test, in any class and with any parameters.
EXPECTED_FAILURES = {
    "test_integration_error": "heomx has no limit on the number of steps",
    "test_create_fermionic": FERMIONS,
    "test_create_mixed_bosonic_and_fermionic": FERMIONS,
}


def pytest_collection_modifyitems(items):
    for item in items:
        for name in set(heomx.qutip.__all__) & set(vars(item.module)):
            setattr(item.module, name, getattr(heomx.qutip, name))
        item.add_marker(pytest.mark.filterwarnings("error:heomx's kernels do not cover"))
        if reason := EXPECTED_FAILURES.get(item.originalname):
            item.add_marker(pytest.mark.xfail(reason=reason, strict=True))
