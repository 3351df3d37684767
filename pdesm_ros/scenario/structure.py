"""Resolve the names that robots give to variables and budgets, into a `Coupling`."""

from __future__ import annotations

from collections.abc import Callable, Collection, Container, Iterator, Mapping

from pdesm_ros.keys import Array, SettingError
from pdesm_ros.problem.coupling import Budget, Coupling
from pdesm_ros.scenario import limits
from pdesm_ros.scenario.building.robot_names import name_problem
from pdesm_ros.scenario.errors import quoted, remedy
from pdesm_ros.scenario.plan import PATH
from pdesm_ros.scenario.robot import Outline

Report = Callable[[SettingError], None]  # takes an error whose key starts at the top of the file


def full_name(robot: str, written: str, known: Container[str]) -> str:
    """A robot calls its own variable `r1.kw` just `kw`."""
    own = f"{robot}.{written}"
    return own if own in known else written


def unknown(word: str, what: str, known: Collection[str], where: str) -> str:
    """The complaint about a name that was never declared."""
    advice = remedy(word, known) if known else f"declare it under {where}"
    return f"names {quoted(word)}, which is not {what}: {advice}"


def needs_x(outlines: Mapping[str, Outline], variables: Collection[str], tasks: bool) -> bool:
    """Whether a robot names x, or there is nothing else to solve for."""
    if "x" in variables or any(name == "x" for o in outlines.values() for _, name in o.names):
        return True
    return not (variables or tasks or any(each.own for each in outlines.values()))


def couple(
    outlines: Mapping[str, Outline],
    variables: Mapping[str, int],
    budgets: Mapping[str, Budget],
    tasks: Mapping[str, Array],
    report: Report,
) -> Coupling:
    """The coupling of all that can be resolved. `variables` are the shared ones, with any x."""
    sizes = _declared(outlines, variables, report)
    named_by: dict[str, list[str]] = {name: [] for name in sizes}
    used_by: dict[str, list[str]] = {name: [] for name in budgets}
    total = 0
    for robot, outline in outlines.items():
        named = {"x", *(f"{robot}.{name}" for name in outline.own)}
        named.update(_tied_paths(robot, outlines, report))
        for key, written in outline.names:
            name = full_name(robot, written, sizes)
            named.add(name)
            if name not in sizes and name != "x":
                known = [*outline.own, *(n for n in sizes if not n.startswith(f"{robot}."))]
                problem = unknown(written, "a variable", known, "variables")
                report(SettingError(f"robots.{robot}.{key}", problem))
        held = [name for name in named if name in sizes]
        for name in held:
            named_by[name].append(robot)
        total += (size := sum(sizes[name] for name in held))
        if size > limits.DIMENSION or total > limits.ESTIMATES:
            limit = f"{limits.DIMENSION:,} coordinates, or {limits.ESTIMATES:,} for all robots"
            report(SettingError(f"robots.{robot}", f"passes the limit of {limit}: use fewer"))
            return Coupling({}, {})
        for name in outline.budgets:
            if name in budgets:
                used_by[name].append(robot)
            else:
                problem = unknown(name, "a budget", budgets, "budgets")
                report(SettingError(f"robots.{robot}.uses.{name}", problem))
    for name in (name for name, users in used_by.items() if not users):
        advice = f"add `uses: {{{name}: {{of: VARIABLE}}}}` to a robot, or delete it"
        report(SettingError(f"budgets.{name}", f"is used by no robot: {advice}"))
    if sizes and not tasks and not any(named_by.values()):
        advice = "so there is nothing to solve for: give a term or a set an `of`"
        report(SettingError("variables", f"are named by no robot, {advice}"))
    if len(tasks) * len(outlines) > limits.ESTIMATES:
        report(SettingError("tasks", f"pass the limit of {limits.ESTIMATES:,} for robots × tasks"))
        return Coupling({}, {})
    return Coupling(
        {name: size for name, size in sizes.items() if named_by[name]},
        {name: tuple(robots) for name, robots in named_by.items() if robots},
        dict(budgets),
        {name: tuple(users) for name, users in used_by.items()},
        dict(tasks),
    )


def _tied_paths(robot: str, outlines: Mapping[str, Outline], report: Report) -> Iterator[str]:
    """The paths that a robot's spacing names. They must have the same steps as its own."""
    plan = outlines[robot].plan
    if plan is None:
        return
    for index, spacing in enumerate(plan.spacing):
        other = outlines.get(spacing.to)
        if other is None:
            problem = unknown(spacing.to, "a robot", outlines, "robots")
        elif spacing.to == robot:
            problem = "is this robot: name another"
        elif PATH not in other.own:
            problem = f"names {spacing.to}, which has no path: give it a plan"
        elif other.own[PATH] != plan.variables[PATH] or (other.plan or plan).step != plan.step:
            problem = f"names {spacing.to}, whose horizon or step differs: give both the same"
        else:
            yield f"{spacing.to}.{PATH}"
            continue
        report(SettingError(f"robots.{robot}.plan.spacing[{index}].to", problem))


def _declared(
    outlines: Mapping[str, Outline], variables: Mapping[str, int], report: Report
) -> dict[str, int]:
    """Every variable's size: x, then the shared ones, then each robot's own."""
    sizes = ({"x": variables["x"]} if "x" in variables else {}) | dict(variables)
    for name in variables:
        if problem := name_problem(name, variables):
            report(SettingError(f"variables.{name}", problem))
    for robot, outline in outlines.items():
        own = outline.own
        for name, size in own.items():
            problem = name_problem(name, own)
            if outline.variables.get(name, size) != size:
                problem = f"is a variable of its plan, of size {size}: delete or rename it"
            if name == "x" or name in variables:
                problem = f"has the name of the shared {name}, which it would hide: rename it"
            if problem:
                report(SettingError(f"robots.{robot}.variables.{name}", problem))
            sizes[f"{robot}.{name}"] = size
    return sizes
