"""design and pareto: from a goal to voxels."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import vrnet
from vrnet._core import parsing
from vrnet._core.errors import InputError
from vrnet.cli.command_wrapper import INTERRUPTED
from vrnet.cli.make import VOXEL_SUFFIXES
from vrnet.cli.options import AsJson, ModelOption, Phases, Seed, flag, option, output_option
from vrnet.cli.outputs import check_outputs, check_suffix
from vrnet.cli.terminal import answer, cancel_on_interrupt, notify, progress_bar, say

if TYPE_CHECKING:
    from vrnet.inverse import Design, Goal

GOAL, STRUCTURE = "Goal", "Structure"
FIGURES = (".svg", ".png", ".pdf", ".html", ".csv")
TARGET_FORMS = "3 (isotropic), 4,2 (principal values), '4,1;1,2' (a tensor), or a result's .json"


@dataclass(frozen=True)
class Aim:
    """The arguments of `vrnet.inverse.Goal`."""

    target: Annotated[str | None, option(f"{TARGET_FORMS}.", "VALUES", GOAL)] = None
    orientation: Annotated[
        str | None,
        option("Of the first principal value, from x to y. Default: any.", "DEGREES", GOAL),
    ] = None
    where: Annotated[
        list[str] | None, option("A condition: poisson_xy=-0.3, or xx=3:5.", "NAME=RANGE", GOAL)
    ] = None
    maximize: Annotated[str | None, option("Such as xx/yy or young_x.", "QUANTITY", GOAL)] = None
    minimize: Annotated[str | None, option("Likewise.", "QUANTITY", GOAL)] = None

    def goal(self, dim: int, conduction: bool) -> "Goal":
        import numpy as np

        from vrnet.inverse import Goal

        if not (self.target or self.where or self.maximize or self.minimize):
            raise InputError("Give a goal: --target 4,2, or --where, --maximize or --minimize.")
        rows = _target_rows(self.target) if self.target else []
        if len(rows) == 1 and len(rows[0]) == 1:
            if not conduction:
                raise InputError(
                    "One number does not fix a stiffness. Give its tensor, or constants, as in "
                    "--where young_x=3,young_y=3."
                )
            rows = (rows[0][0] * np.eye(dim)).tolist()
        conditions: dict[Any, Any] = parsing.limits("--where", self.where)
        return Goal(
            tensor=rows if len(rows) > 1 else None,
            principal=rows[0] if len(rows) == 1 else None,
            orientation=self.orientation and parsing.numbers("--orientation", self.orientation),
            where=conditions,
            maximize=self.maximize,
            minimize=self.minimize,
        )


@dataclass(frozen=True)
class Structure:
    """What `design` and `pareto` both ask of the voxels."""

    fraction: Annotated[
        str | None, option("Of label 1: 0.4, or 0.2:0.4. Default: free.", "RANGE", STRUCTURE)
    ] = None
    shape: Annotated[
        str | None, option("Voxels. Default: 128,128 or 48,48,48.", "X,Y,Z", STRUCTURE)
    ] = None
    min_feature: Annotated[float | None, option("The smallest feature.", "VOXELS", STRUCTURE)] = (
        None
    )
    connected: Annotated[
        int | None, option("Keep this phase, 0 or 1, in one piece.", "LABEL", STRUCTURE)
    ] = None
    geometry: Annotated[
        bool,
        flag(
            "--geometry",
            "Meet the goal as solid cubes, without corner contacts.",
            STRUCTURE,
        ),
    ] = False
    family: Annotated[
        str | None, option("Stay in one generator family. Default: free-form.", "NAME", STRUCTURE)
    ] = None
    setting: Annotated[
        list[str] | None, option("Lock or limit a family's control.", "NAME=RANGE", STRUCTURE)
    ] = None
    limit: Annotated[
        list[str] | None, option("Lock or limit a descriptor or modulus.", "NAME=RANGE", STRUCTURE)
    ] = None
    tol: Annotated[float | None, option("The relative miss that counts as met.")] = None

    def arguments(self) -> dict[str, Any]:
        return {
            "fraction": None
            if self.fraction is None
            else parsing.limit("--fraction", self.fraction),
            "shape": None if self.shape is None else parsing.integers("--shape", self.shape),
            "min_feature": self.min_feature,
            "connected": self.connected,
            "geometry": self.geometry,
            "family": self.family,
            "settings": parsing.limits("--setting", self.setting) or None,
            "limits": parsing.limits("--limit", self.limit) or None,
            "tol": self.tol,
        }


def design(
    *,
    aim: Aim,
    phases: Phases,
    output: Annotated[
        Path, output_option("A voxel format, or .npz for the design with its goal.")
    ] = Path("design.npz"),
    count: Annotated[int, option("How many different designs, best first.")] = 1,
    structure: Structure,
    model: ModelOption = "default",
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Find microstructures that have a tensor or meet a goal, checked by the solver.

    A goal may name both physics: --maximize young_x --where xx=:2. Ctrl-C keeps the best so far.
    """
    options, (materials, kinds) = structure.arguments(), _materials(phases)
    goal = aim.goal(len(options["shape"] or "xy"), "conduction" in kinds)
    _check_format(output, _is_volume(goal, options, kinds[0] == "conduction"))
    paths = [output] if count == 1 else _numbered(output, count)
    check_outputs(paths, [model, *filter(None, (aim.target, phases.phases))])
    with progress_bar("Designing") as progress, cancel_on_interrupt() as cancel:
        options |= {"count": count, "seed": seed, "model": model}
        designs = vrnet.design(goal, **materials, **options, progress=progress, cancel=cancel)
    for position, (found, path) in enumerate(zip(designs, paths, strict=False)):
        _write(found, path)
        notify(found.notices, str(path) if count > 1 else "")
        gap = "\n" if position else ""
        text = f"{gap}{replace(found, notices=())}\nWrote {path}"
        answer(text, found.to_dict() | {"file": str(path)}, as_json)
    _leave_if(cancel.is_set())


def pareto(
    *,
    maximize: Annotated[
        list[str] | None, option("Such as young_x, or xx,yy.", "QUANTITIES", GOAL)
    ] = None,
    minimize: Annotated[
        list[str] | None, option("Likewise. Two or three in all.", "QUANTITIES", GOAL)
    ] = None,
    where: Annotated[
        list[str] | None, option("A condition on all designs: yy=3:5.", "NAME=RANGE", GOAL)
    ] = None,
    phases: Phases,
    output: Annotated[
        Path, output_option("A voxel format or .npz. The designs are numbered: front_1.npz, …")
    ] = Path("front.npz"),
    plot: Annotated[
        Path | None, option(f"Draw the front with its bounds: {', '.join(FIGURES)}.", "FILE")
    ] = None,
    count: Annotated[int, option("How many designs along the front.")] = 8,
    structure: Structure,
    model: ModelOption = "default",
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Find designs along the trade-off between two or three quantities, checked by the solver.

    For example: --maximize young_x --minimize xx --phases epoxy,copper --fraction 0:0.4.
    Ctrl-C keeps the front so far.
    """
    from vrnet import inverse

    most, least = (
        [w.strip() for t in texts or () for w in t.split(",")] for texts in (maximize, minimize)
    )
    if len(most) + len(least) not in (2, 3):
        raise InputError("Give two or three quantities, as in --maximize young_x --minimize xx.")
    options, (materials, _) = structure.arguments(), _materials(phases)
    options["where"] = parsing.limits("--where", where)
    named = inverse.Goal(where=dict.fromkeys([*most, *least, *options["where"]]))
    _check_format(output, _is_volume(named, options, True))
    paths = _numbered(output, count)
    if plot is not None:
        check_suffix(plot, FIGURES, "a figure")
        if plot.absolute() in [path.absolute() for path in paths]:
            raise InputError(
                f"{plot} is the name of one of the designs. Choose another for --plot."
            )
    check_outputs([*paths, *filter(None, [plot])], [model, *filter(None, [phases.phases])])
    with progress_bar("Tracing the front") as progress, cancel_on_interrupt() as cancel:
        options |= {"count": count, "seed": seed, "model": model}
        front = inverse.pareto(
            most, least, **materials, **options, progress=progress, cancel=cancel
        )
    for found, path in zip(front, paths, strict=False):
        _write(found, path)
        if as_json:
            answer("", found.to_dict() | {"file": str(path)}, as_json)
    notify(dict.fromkeys(notice for found in front for notice in found.notices))
    if not as_json:
        last = f" to {paths[len(front) - 1]}" if len(front) > 1 else ""
        answer(f"{front}\nWrote {paths[0]}{last}", {}, as_json)
    if plot is not None:
        front.chart().save(plot)
        say(f"Wrote {plot}")
    _leave_if(cancel.is_set())


def _materials(phases: Phases) -> tuple[dict[str, Any], list[str]]:
    """The arguments for all the physics that the flags give, and the names of those."""
    sets = phases.each_physics(both=True) if phases.physics in (None, "both") else [phases.parsed()]
    merged = {name: value for one in sets for name, value in one.items()}
    kinds = [
        one.get("physics") or ("conduction" if "conductivity" in one else "elasticity")
        for one in sets
    ]
    if len(sets) > 1:
        merged.pop("physics", None)
    return merged, kinds


def _check_format(output: Path, volume: bool) -> None:
    check_suffix(output, (".npz", *VOXEL_SUFFIXES), "a design")
    if output.suffix.lower() == ".png" and volume:
        raise InputError("A PNG holds one picture, and this is a volume. Save it as .tif.")


def _numbered(output: Path, count: int) -> list[Path]:
    return [output.with_stem(f"{output.stem}_{n + 1}") for n in range(min(count, 1000))]


def _write(found: "Design", path: Path) -> None:
    if path.suffix.lower() == ".npz":
        found.save(path)
    else:
        vrnet.save(found.microstructure, path)


def _leave_if(interrupted: bool) -> None:
    if interrupted:
        say("Interrupted: these are the best so far.")
        raise typer.Exit(INTERRUPTED)


def _is_volume(goal: "Goal", options: dict[str, Any], conduction: bool) -> bool:
    """By the shape or the family, else by the size of the target or the quantities' names."""
    from vrnet.inverse.realization import design_dimension
    from vrnet.inverse.request import goal_dimension

    if (dim := design_dimension(options["shape"], options["family"])) is not None:
        return dim == 3
    target = goal.principal if goal.tensor is None else goal.tensor
    if target is not None:
        return len(target) in ((3, 6) if conduction else (6,))
    return goal_dimension(goal, "conduction") == 3


def _target_rows(text: str) -> list[list[float]]:
    """One row for a number or principal values, and several for a tensor."""
    import numpy as np

    from_file = text.lower().endswith((".json", ".jsonl"))
    value = _stored_tensor(Path(text)) if from_file else None
    try:
        if text.lstrip().startswith("[[") and not from_file:
            value = json.loads(text)
        elif not from_file:
            value = [parsing.numbers("--target", row) for row in text.split(";")]
        rows = np.atleast_2d(np.array(value, float))
    except (ValueError, TypeError, RecursionError):
        rows = np.empty(0)
    if from_file and rows.ndim == 3:
        raise InputError(f"The target {text} holds {len(rows)} tensors. Keep one of them.")
    if from_file and (rows.ndim != 2 or not rows.size or not np.isfinite(rows).all()):
        raise InputError(f"The tensor in the target {text} is not a full grid of numbers.")
    if rows.ndim != 2 or not rows.size:
        raise InputError(f"--target takes {TARGET_FORMS} with one tensor, not {text!r}.")
    return list(rows.tolist())


def _stored_tensor(path: Path) -> Any:
    """The tensor of the one result in a JSON file, or the file's bare numbers."""
    try:
        content = path.read_bytes()
        text = content.decode(json.detect_encoding(content)).strip()
        if not text:
            raise InputError(f"The target {path} is empty.", code="target-file")
        value, end = json.JSONDecoder().raw_decode(text)
        if text[end:]:  # one result a line
            value = [value, *map(json.loads, text[end:].strip().splitlines())]
    except OSError as error:
        message = f"Cannot read the target {path}: {error.strerror}."
        raise InputError(message, code="target-file") from None
    except json.JSONDecodeError as error:
        cause = f"is cut short or is not JSON, at line {error.lineno}, column {error.colno}"
    except (UnicodeError, RecursionError):
        cause = "is not JSON text"
    else:
        records = value if isinstance(value, list) else [value]
        if not any(isinstance(record, dict) for record in records):
            return value
        if len(records) == 1 and "tensor" in records[0]:
            return records[0]["tensor"]
        cause = (
            f"holds {len(records)} results, not one" if len(records) > 1 else 'holds no "tensor"'
        )
    raise InputError(
        f"The target {path} {cause}. `vrnet solve FILE -o target.json` writes one.",
        code="target-file",
    )
