"""The report of one run."""

from os import PathLike
from pathlib import Path

from . import sections
from .page import Cell, Page, Section, Table
from .replay import replay_of
from .run_folder import RunFolder
from .wording import by_interest, counted, figure, share, size, span

_CARDS = 6


def write_report(folder: str | PathLike[str], out: str | PathLike[str] | None = None) -> Path:
    """Write the report of a run, complete or not, by default as `report.html` in its folder."""
    run = RunFolder(folder)
    scenario = run.scenario
    policy = scenario.get("policy") and f"policy {Path(str(scenario['policy'])).name}"
    title = ", ".join(filter(None, [scenario.get("system"), policy])) or run.path.resolve().name
    zero = [name for name, value in run.metrics.items() if not value]
    page = Page(
        f"Run with seed {run.summary['seed']}",
        title,
        " ".join([*_results_in_words(run), *_run_in_words(run)]),
        [
            sections.over_time([run], [""]),
            sections.traffic(run),
            sections.latency(run),
            sections.contacts(run),
            _metrics(run),
            _provenance(run),
        ],
        alerts=[] if run.complete else [("This run is incomplete.", run.summary.get("error", ""))],
        cards=[_cell(run, name) for name in by_interest(run.metrics, zero)[:_CARDS]],
        replay=replay_of(run),
    )
    return page.write(Path(out or run.path / "report.html"))


def _cell(run: RunFolder, name: str) -> Cell:
    return Cell(figure(name, run.metrics[name], run.bundled), metric=name, value=run.metrics[name])


def _results_in_words(run: RunFolder) -> list[str]:
    sentences: list[str] = []
    for prefix in [f"{name}." for name in run.scenario.get("systems", ())] or [""] * run.bundled:
        own = {name.removeprefix(prefix): one for name, one in run.metrics.items() if name.startswith(prefix)}
        if not {"requests", "offload"} <= own.keys():
            continue
        text = f"for {counted(round(own['requests']), 'request')}, {share(own['offload'])} of the bytes used"
        text += " did not come over cellular"
        text += f", where the model expects {share(own['model_offload'])}" if own.get("model_offload") else ""
        text = text if own["requests"] else "no request was measured"
        sentences.append(f"In {prefix[:-1]}, {text}." if prefix else f"{text[0].upper()}{text[1:]}.")
    return sentences


def _run_in_words(run: RunFolder) -> list[str]:
    nodes, drops = counted(sum(run.groups.values()), "node"), run.run["drops"]
    if not run.run["emulated_time"]:
        return [f"The records of {nodes} reach to {span(run.end)}. The run saved no metrics."]
    messages = f"{counted(run.run['messages'], 'message')} ({size(run.run['delivered_bytes'])})"
    sentences = [f"In {span(run.end)} of emulated time, {nodes} delivered {messages}."]
    if drops:
        reason = max(drops, key=drops.get)
        part = "all" if len(drops) == 1 else f"{drops[reason]:,} of them"
        sentences.append(f"Another {sum(drops.values()):,} did not arrive, {part} for the reason “{reason}”.")
    return sentences


def _metrics(run: RunFolder) -> Section:
    rows = [[name, _cell(run, name), str(value)] for name, value in run.metrics.items()]
    table = Table("Metrics", ["Name", "Value", "In summary.json"], rows)
    return Section("All metrics", tables=[table] if rows else [])


def _provenance(run: RunFolder) -> Section:
    facts = {name: run.summary[name] for name in ("seed", "digest")} | run.summary["versions"]
    facts |= {name: run.run[name] for name in ("transport", "hosts", "processes", "rounds")}
    facts |= {"wall time": span(run.run["wall_time"])}
    facts |= {f"SHA-256 of {Path(path).name}": hashed for path, hashed in run.summary["inputs"].items()}
    return Section(
        "To repeat it",
        tables=[
            Table("Scenario, in base units", ["Key", "Value"], list(run.settings.items()), 2, folded=True),
            Table("Run", ["", ""], [[name, str(value)] for name, value in facts.items()], 2, folded=True),
        ],
    )
