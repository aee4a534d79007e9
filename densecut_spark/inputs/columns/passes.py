"""The passes over the pieces of a text source. Most sources need one, which stages the edges."""

import dataclasses
import itertools
from collections.abc import Callable

from densecut_spark.errors import InputError
from densecut_spark.inputs.columns.parse_task import Piece, Report, Stager
from densecut_spark.inputs.columns.plan import Plan, with_keys
from densecut_spark.inputs.text.layout import excerpt
from densecut_spark.inputs.text.spread import MatrixSums

Task = Callable[[Piece], Report]
Runner = Callable[[Task, list[Piece]], list[Report]]
"""Runs a task on every piece, and gives the reports in order."""


def on_the_driver(task: Task, pieces: list[Piece]) -> list[Report]:
    return [task(piece) for piece in pieces]


def stage_all(stager: Stager, pieces: list[Piece], runner: Runner) -> tuple[Plan, list[Report]]:
    """The plan as the whole source settles it, and the reports of staging."""

    def run(task: Task) -> list[Report]:
        reports = runner(task, pieces)
        for report in (report for report in reports if report.error):
            raise InputError(report.error)
        return reports

    spread = stager.first.layout.spread
    if spread and spread.numbered and len(pieces) > 1:
        above = itertools.accumulate((report.sums.rows for report in run(stager.count)), initial=0)
        pieces = [piece._replace(rows_above=rows) for piece, rows in zip(pieces, above, strict=False)]
    if spread and spread.surveyed:
        stager = dataclasses.replace(stager, first=_settled(stager.first, run(stager.survey)))
    reports = run(stager.stage)
    if spread and not spread.surveyed:
        return _settled(stager.first, reports), reports

    if late := sorted(set().union(*(report.tally.late_keys for report in reports))):
        plan = with_keys(stager.first.layout, late, stager.options)
        if plan.roles[:3] != stager.first.roles[:3]:
            stager.scratch.delete()
            stager.quarantine.delete()
            return plan, run(dataclasses.replace(stager, first=plan).stage)
        shown = ", ".join(map(excerpt, late[:10]))
        reports[0].notes += [f"some keys appear only further down, and are not used: {shown}", *plan.notes]
    return stager.first, reports


def _settled(plan: Plan, reports: list[Report]) -> Plan:
    layout = plan.layout
    assert layout.spread
    sums = sum((report.sums for report in reports), MatrixSums())
    spread, declared = layout.spread.settled(sums, layout.declared)
    return dataclasses.replace(plan, layout=dataclasses.replace(layout, spread=spread, declared=declared))
