"""Options and fixtures of the benchmark studies."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import pytest

PAGE = Path(__file__).parent.parent / "docs" / "performance.md"


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--quick", action="store_true", help="run only the smallest sizes, and publish nothing")
    parser.addoption("--trees", type=Path, help="a folder of Open-PSA or Galileo files, searched in depth")
    parser.addoption("--graphs", type=Path, help="a folder of GraphML or GML files")
    parser.addoption("--maps", type=Path, help="a folder of Zigbee maps, named z2m*.json or zha*.json")


@pytest.fixture(scope="session")
def quick(pytestconfig: pytest.Config) -> bool:
    return pytestconfig.getoption("--quick")


@pytest.fixture(scope="session")
def trees_folder(pytestconfig: pytest.Config) -> Path | None:
    return pytestconfig.getoption("--trees")


@pytest.fixture(scope="session")
def graphs_folder(pytestconfig: pytest.Config) -> Path | None:
    return pytestconfig.getoption("--graphs")


@pytest.fixture(scope="session")
def maps_folder(pytestconfig: pytest.Config) -> Path | None:
    return pytestconfig.getoption("--maps")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= value < 1e9 else f"{value:.3g}"
    return f"{value:,}" if type(value) is int else "" if value is None else str(value)


def _printed(key: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [columns, ["---"] * len(columns), *([_cell(value) for value in row] for row in rows)]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    print(f"\n{key}\n{table}")
    return table


@pytest.fixture(scope="session")
def report() -> Callable[[str, Sequence[str], Iterable[Sequence[Any]]], str]:
    """Print a table that another page of the manual quotes."""
    return _printed


@pytest.fixture(scope="session")
def publish(quick: bool) -> Callable[[str, Sequence[str], Iterable[Sequence[Any]]], None]:
    """Replace the table between the page's two markers for a key."""

    def write(key: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        table = _printed(key, columns, rows)
        if quick:
            return
        block = f"<!-- {key} -->\n{table}<!-- /{key} -->"
        page = PAGE.read_text() if PAGE.exists() else ""
        page, found = re.subn(f"<!-- {key} -->.*?<!-- /{key} -->", lambda _: block, page, flags=re.DOTALL)
        PAGE.write_text(page if found else f"{page}\n{block}\n")

    return write
