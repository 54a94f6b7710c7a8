"""Draw the README's plot from the tables of docs/performance.md: `python -m benchmarks.plot`."""

from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).parents[1] / "docs"
MEAN = "**geometric mean**"

# What is timed and against what; and the title, row and column of its figure.
HEADLINES = [
    ("ksupport.norm", "NumPy", "k-support: speed-up over NumPy", MEAN, "norm"),
    ("ksupport.dual_norm", "NumPy", "k-support: speed-up over NumPy", MEAN, "dual_norm"),
    ("ksupport.project", "NumPy", "k-support: speed-up over NumPy", MEAN, "project"),
    ("ksupport.prox_squared", "NumPy", "k-support: speed-up over NumPy", MEAN, "prox_squared"),
    ("ksupport.prox_squared", "ModOpt", "k-support: speed-up over ModOpt", MEAN, "prox_squared"),
    ("majorization.project", "NumPy and SciPy", "Majorization: speed-up over NumPy and SciPy", MEAN, "project"),
    ("majorization.prox_ordered", "skglm", "Majorization: speed-up over skglm", MEAN, "prox_ordered"),
    ("majorization.birkhoff", "the paper's method", "Recovery: speed-up over the paper's methods", "n=100", "birkhoff"),
    (
        "envelopes.product",
        "a linear program per point",
        "Envelopes: speed-up over one linear program per point",
        "product on [-2, 3], 5000 points, n=10",
        "convex",
    ),
    ("spca.relax", "CVXPY on SCS", "The T-relaxation: speed-up over CVXPY", "n=50", "scs"),
    ("spca.solve", "scikit-learn", "Sparse PCA: speed-up over scikit-learn's SparsePCA", MEAN, "solve"),
]


def read_tables(text: str) -> dict[tuple[str, str], dict[str, str]]:
    """Return each column, under its table's title and its own, as a cell for each row."""
    columns, title, header = {}, "", []
    for line in text.splitlines():
        if line.startswith("#"):
            title, header = line.lstrip("# "), []
        elif line.startswith("|"):
            row, *cells = (cell.strip() for cell in line.split("|")[1:-1])
            if not header:
                header = cells
            elif not row.startswith("---"):
                for column, cell in zip(header, cells, strict=True):
                    columns.setdefault((title, column), {})[row] = cell
    return columns


def draw(columns: dict[tuple[str, str], dict[str, str]]) -> Figure:
    figure = Figure(figsize=(8, 4), layout="constrained")
    axes, ratios = figure.subplots(), []
    for place, (_, _, title, row, column) in enumerate(HEADLINES):
        cells = columns[title, column]
        ratio = float(cells[row])
        spread = [float(cell) for cell in cells.values() if cell] if row == MEAN else [ratio]
        axes.plot([min(spread), max(spread)], [place] * 2, color="C0", alpha=0.3, linewidth=6, solid_capstyle="butt")
        axes.plot(ratio, place, "o", color="C0")
        ratios.append(f"{float(f'{ratio:.2g}'):,g}×")
    axes.set_yticks(range(len(HEADLINES)), [f"{name} against {peer}" for name, peer, *_ in HEADLINES])
    right = axes.secondary_yaxis("right")
    right.set_yticks(range(len(HEADLINES)), ratios, fontweight="bold")
    axes.set(xscale="log", xlabel="times as fast")
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.axvline(1, color="0.4", linewidth=1)
    axes.invert_yaxis()
    axes.grid(color="0.92")
    for side in (axes, right):
        side.tick_params(axis="y", length=0)
        side.spines[["left", "right", "top"]].set_visible(False)
    return figure


if __name__ == "__main__":
    draw(read_tables((DOCS / "performance.md").read_text("utf-8"))).savefig(DOCS / "figures" / "speed.png", dpi=110)
