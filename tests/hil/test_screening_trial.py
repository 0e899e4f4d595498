"""A short run of the trial whose full table is in the docs."""

from boilerlog_hil import screening_trial
from boilerlog_hil.log_faults import FAULTS
from boilerlog_hil.meter_habits import HABITS


def test_screening_meets_its_targets_on_a_short_run(boilerlog):
    printed = boilerlog("screening", "--weeks", 3, "--seed", 3002).out
    assert all(fault.name in printed for fault in (*FAULTS, *HABITS))


def test_the_trial_fails_when_a_fault_is_not_put_in(boilerlog, monkeypatch):
    harmless = [type(fault)(fault.name, fault.codes, lambda log: log.readings) for fault in FAULTS]
    monkeypatch.setattr(screening_trial, "FAULTS", harmless)
    assert f"| **All** | {len(FAULTS)} | 0.0 % |" in boilerlog("screening", "--weeks", 1, status=1).out
