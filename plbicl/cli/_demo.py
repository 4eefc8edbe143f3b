"""``plbicl demo``: simulate, fit, and compare with the truth."""

import argparse
from typing import Any

import plbicl
from plbicl._utils.files import user_path

_SHAPE, _SIGNAL, _SEED = (300, 400), 10, 0
_SOURCE = f"Simulated counts from the paper's Poisson design (b = {_SIGNAL})"
_DATA = "demo.csv"


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "demo",
        help="fit a simulated matrix; needs no file",
        description="Simulate counts with known classes, fit them, and compare with the truth.",
    )
    parser.add_argument(
        "--out", metavar="DIR", type=user_path, help="write the data, labels, means and report here"
    )
    parser.set_defaults(run=run, seed=_SEED)


def run(arguments: argparse.Namespace) -> None:
    import pandas as pd

    from plbicl.cli import _output
    from plbicl.cli._run import Run

    _output.check_folder(arguments.out, [*_output.FILES, _DATA])
    model = plbicl.BlockModel.from_paper("poisson", b=_SIGNAL, n=_SHAPE[1])
    sample = model.sample(_SHAPE, rng=_SEED)
    X = pd.DataFrame(sample.X.astype(int)).add_prefix("r", axis=0).add_prefix("c", axis=1)
    result = plbicl.fit(X, model.means.shape, rng=_SEED, n_jobs=-1)
    arguments.log.reading.append(f"{_SOURCE}, which are in {_DATA}")
    _output.write_run(Run(arguments, X, result), {_DATA: lambda _, path: X.to_csv(path)})

    print(f"{_SOURCE}, and fitted them.\n")
    print(result.summary())
    print("\nCompared with the true classes")
    for side, classes, labels in (
        ("Rows", sample.row_classes, result.row_labels),
        ("Columns", sample.column_classes, result.column_labels),
    ):
        share = plbicl.confusion.misclassification(classes, labels)
        wrong = round(share * len(labels))
        print(f"{side:<16}{wrong} of {len(labels)} misclassified ({share:.1%})")
    print("\nNext, fit a matrix of your own: plbicl fit FILE.csv --out DIR")
