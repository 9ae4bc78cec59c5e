"""Simulate Lyα transmission in front of quasars, streaming it to a simulation file."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from dampwing.igm.batch import result_columns, run_batch
from dampwing.igm.checkpoint import open_checkpoint
from dampwing.igm.medium.topology import topology_path
from dampwing.igm.physics import physics_of
from dampwing.igm.plan import Plan, plan_grid, plan_range
from dampwing.igm.simulation_file import LOG_TQ, Simulations, default_edges, read_simulations
from dampwing.parallel import available_cores, map_tasks
from dampwing.storage import PathLike, sha256_of

BATCH_RUNS = 512  # a second or two of work

Progress = Callable[[int, int], None]  # called with the runs done, and the runs in all


def _provenance(plan: Plan, pixel: float) -> dict[str, Any]:
    def described(file: PathLike) -> dict[str, str]:
        return {"name": Path(file).name, "sha256": sha256_of(file)}

    settings = asdict(plan.settings)
    files = [described(topology_path(name)) for name in plan.topologies]
    settings["topology"] = files[0] if len(files) == 1 else files
    settings["gas"] = described(plan.settings.gas) if plan.settings.gas else None
    constants = asdict(physics_of(plan.settings))
    return {
        **plan.request,
        "split": plan.split,
        "seed": plan.seed,
        "pixel": float(pixel),
        "physics": plan.settings.physics,
        "light_curve": {"name": plan.light_curve.name, **plan.light_curve.parameters()},
        "lifetimes": len(LOG_TQ) if plan.lifetimes is None else plan.lifetimes.shape[1],
        "topology_names": [Path(name).name for name in plan.topologies],
        "settings": settings,
        "constants": {name: value for name, value in constants.items() if value != float("inf")},
    }


def simulate(
    planner: Callable[..., Plan],
    path: PathLike,
    *,
    pixel: float = 125.0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = lambda done, total: None,
    **design: Any,
) -> Simulations:
    """Make the runs of `planner(**design)`.

    The result never depends on the workers, and a repeated call resumes an interrupted one.
    """
    plan = planner(**design)
    edges, total, provenance = default_edges(pixel), len(plan.quasar), _provenance(plan, pixel)
    # Fewer runs to a batch when pixels are many, to bound the memory of those in flight.
    size = BATCH_RUNS if len(edges) < 300 else max(BATCH_RUNS // 16, 1)
    to_fill = result_columns(plan.settings, plan.light_curve)
    with open_checkpoint(path, plan.columns(), to_fill, edges, provenance) as checkpoint:
        slices = [slice(first, first + size) for first in range(0, total, size)]
        waiting = [runs for runs in slices if not checkpoint.done[runs].all()]
        results = map_tasks(
            run_batch,
            (plan.batch(runs, edges) for runs in waiting),
            workers=min(available_cores() if workers is None else workers, max(len(waiting), 1)),
            scheduler=scheduler,
        )
        progress(int(checkpoint.done.sum()), total)
        for index, result in results:
            checkpoint.write(waiting[index], result)
            progress(int(checkpoint.done.sum()), total)
    return read_simulations(path)


def simulate_grid(path: PathLike, **options: Any) -> Simulations:
    return simulate(plan_grid, path, **options)


def simulate_range(path: PathLike, **options: Any) -> Simulations:
    return simulate(plan_range, path, **options)
