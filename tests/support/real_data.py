"""The real matrices and reference results in ../shared, read without the package's help."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import io, sparse
from scipy.special import xlogy

SHARED = Path(__file__).resolve().parents[3] / "shared"
DATA = SHARED / "data"
ABSENT = "" if DATA.is_dir() else "the real data, ../shared, are not beside this checkout"


@cache
def load(name):
    if name == "house-113":
        return pd.read_csv(DATA / name / "votes.csv", index_col=0)
    if name == "house-votes-84":
        votes = pd.read_csv(DATA / name / f"{name}.data", header=None).iloc[:, 1:].to_numpy()
        return np.select([votes == "y", votes == "n"], [1.0, 0.0], np.nan)
    if name == "10x":
        return sparse.coo_array(io.mmread(DATA / name / "matrix.mtx"))
    if name == "classic3":
        return sparse.csr_array(io.loadmat(DATA / "classic3/classic3.mat")["A"])
    if name == "cstr":
        return io.loadmat(DATA / "classic3/cstr.mat")["fea"]
    if name == "otu":
        path = DATA / "otu/GP_otu_table_rand_short.txt"
        return pd.read_csv(path, sep="\t", skiprows=1, index_col=0).iloc[:, :-1]
    return pd.read_csv(DATA / name / "X.csv.gz", index_col=0)


def classic3_subjects():
    return io.loadmat(DATA / "classic3/classic3.mat")["labels"].ravel()


def labelled_names():
    return sorted(path.stem for path in (SHARED / "labelled").glob("*.npz"))


def labelled_classes(name):
    return np.array((SHARED / "labelled" / f"{name}.txt").read_text().splitlines())


def labelled_matrix(name):
    path = SHARED / "labelled" / f"{name}.npz"
    with np.load(path) as arrays:
        return arrays["X"] if "X" in arrays else sparse.load_npz(path)


def references(name):
    """The records of a reference file; none where it is absent."""
    path = SHARED / "reference" / f"{name}.jsonl"
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def digits(text):
    return np.array(list(text), dtype=int)


def information(X, g, h):
    """Σ B log(B · total / (row sum · column sum)) over the block sums B of counts."""
    B = np.eye(g.max() + 1)[g].T @ (X @ np.eye(h.max() + 1)[h])
    return xlogy(B, B * B.sum() / np.outer(B.sum(axis=1), B.sum(axis=0))).sum()
