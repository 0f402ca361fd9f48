"""`crowdbid SCENARIO`"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.cells import cell_len
from rich.console import Console

from analysis.commands.flags import (
    Assignments,
    Cluster,
    Engine,
    NoReport,
    Policies,
    Replace,
    Replications,
    ScenarioFile,
    Seed,
    Workers,
    app,
    overrides,
)
from analysis.commands.terminal import WIDTH, plain_console, print_folder, print_table
from analysis.estimates.ranking import ranked
from analysis.report.advice import conclusion, own_notes
from analysis.wording import ABSENT, chance, decimals_for, money, percent, point_label, printable, robustness_interval

if TYPE_CHECKING:
    import pandas as pd

    from analysis.storage.results import Results

_MOST_TABLES = 6
_MOST_ROWS = 60


@app.command()
def run(
    scenario: ScenarioFile,
    policy: Policies = None,
    replications: Replications = None,
    seed: Seed = None,
    engine: Engine = None,
    assignments: Assignments = None,
    workers: Workers = None,
    cluster: Cluster = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: results/<stem>-<fingerprint>.")] = None,
    overwrite: Replace = False,
    no_report: NoReport = False,
) -> None:
    """Compare bidding policies for a crowdsensing campaign: what each pays, and whether it keeps the guarantee."""
    from scenarios.scenario import load_scenario

    loaded = load_scenario(
        scenario, overrides(assignments), policies=policy or None, replications=replications, seed=seed, engine=engine
    )
    from analysis.studies.compare import run_scenario

    show_results(run_scenario(loaded, out, workers=workers, cluster=cluster, overwrite=overwrite, report=not no_report))


def show_results(results: Results) -> None:
    console, points = plain_console(), results.points
    console.print(printable(results.manifest["name"]), style="bold")
    groups = results.summary.groupby(results.swept, sort=False) if results.swept else [(None, results.summary)]
    tables = (ranked(rows) for _, rows in groups)
    if len(points) <= _MOST_TABLES:
        for point, table in zip(points, tables, strict=True):
            _show_point(console, point, table, with_notes=len(points) == 1)
    else:
        _show_sweep(console, points, list(islice(tables, _MOST_ROWS)))
    console.print()
    console.print(_method(results))
    print_folder(console, results.folder, results.manifest)


def _show_point(console: Console, point: Mapping[str, Any], table: pd.DataFrame, with_notes: bool) -> None:
    console.print()
    if point["values"]:
        console.print(printable(point_label(point["values"])), style="bold")
    decimals = decimals_for(table["target"].iloc[0])
    intervals = zip(table["robustness_low"], table["robustness_high"], table["target"], strict=True)
    columns = {
        "policy": list(table["policy"]),
        "payment": [money(value) for value in table["expected"]],
        "saving": [percent(value) for value in table["saving"]],
        "coverage": [percent(value) for value in table["coverage"]],
        "robustness": [chance(value, decimals + 1) for value in table["sure"]],
        "interval": [robustness_interval(*row, between="-") for row in intervals],
        "target": [f"{value:.12g}" for value in table["target"]],
        "verdict": list(table["verdict"]),
    }
    columns = {header: cells for header, cells in columns.items() if header == "payment" or set(cells) != {ABSENT}}
    if sum(max(map(cell_len, [header, *cells])) + 1 for header, cells in columns.items()) > WIDTH + 1:
        columns.pop("saving", None)
    print_table(console, columns)
    console.print()
    console.print(printable(conclusion(table)))
    if point["market_note"]:
        console.print(printable(point["market_note"]))
    if with_notes:
        for policies, note in own_notes(table, point["market_note"]):
            console.print(printable(f"- {policies}: {note}"), style="dim")


def _show_sweep(console: Console, points: Sequence[Mapping[str, Any]], tables: list[pd.DataFrame]) -> None:
    """A row for each point and policy, or where that is too long, for each point's best policy."""
    best_only = len(tables) < len(points) or sum(map(len, tables)) > _MOST_ROWS
    heading = "The best policy at each point: the cheapest that meets the guarantee, if any does."
    console.print("\n" + (heading if best_only else "At each point the cheapest that meets the guarantee is first."))
    rows = [
        {key: str(value) if rank == 0 else "" for key, value in point["values"].items()}
        | {
            "policy": row["policy"],
            "payment": money(row["expected"]),
            "robustness": chance(row["sure"], decimals_for(row["target"]) + 1),
            "target": f"{row['target']:.12g}",
            "verdict": row["verdict"],
        }
        for point, table in zip(points, tables, strict=False)
        for rank, row in enumerate(table.to_dict("records")[: 1 if best_only else None])
    ]
    if best_only:  # the cheapest of those that miss is no choice at all
        nobody = dict.fromkeys(("policy", "payment", "robustness"), ABSENT)
        rows = [row | nobody if row["verdict"] == "missed" else row for row in rows]
    console.print()
    print_table(console, {key: [row[key] for row in rows] for key in rows[0]}, left=len(points[0]["values"]) + 1)
    console.print(f"\nsummary.csv has every policy at all {len(points):,} points, with intervals and notes.")


def _method(results: Results) -> str:
    summary, points = results.summary, results.points
    exact = summary["exact_payment"].notna()
    simulated = ", ".join(printable(name) for name in summary.loc[~exact, "policy"].unique())
    counts = sorted({point["replications"] for point in points})
    if counts == [0]:
        return "Payment and robustness are exact where they are shown. Nothing was simulated."
    kind = "exact" if exact.all() else f"exact (simulated for {simulated})" if exact.any() else "simulated"
    count = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
    engines = " and ".join(sorted({point["engine"] for point in points}))
    sentence = (
        f"Payment and robustness are {kind}. "
        f"Coverage and the 95% interval come from {count} replications on the {engines} engine."
    )
    replayed = [point["replayed_on_mesa"] for point in points if point["replayed_on_mesa"]]
    if not replayed:
        return sentence + ("" if engines == "mesa" else " None was replayed with Mesa agents.")
    where = f" at {len(replayed):,} of the {len(points):,} points" if len(replayed) < len(points) else ""
    return f"{sentence} Mesa agents replayed the first {min(replayed)} of each policy{where}, and agree."
