"""Every scenario, by name, in the order of the report."""

from importlib import import_module

from .scenario import Scenario

FAMILIES = (
    "coefficients",
    "hypotheses",
    "exact",
    "dose",
    "scans",
    "interaction",
    "impact",
    "risks",
    "priors",
    "designs",
    "polytomous",
    "centres",
    "imputation",
    "bias",
    "sampling",
    "tables",
    "measures",
    "diagnostic",
    "serology",
)
SCENARIOS = {
    found.name: found
    for family in FAMILIES
    for found in vars(import_module(f"{__package__}.{family}")).values()
    if isinstance(found, Scenario)
}
