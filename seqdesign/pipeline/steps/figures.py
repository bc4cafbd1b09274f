"""Draw every figure of the report, as PNG and PDF."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from seqdesign.pipeline.manifest import Manifest
from seqdesign.pipeline.products import CONTENT, Products
from seqdesign.report.content import Content, Figure
from seqdesign.report.drawing import draw


def run(manifest: Manifest, products: Products) -> None:
    figures = Content.load(products.folder / CONTENT).figures
    workers = int(os.environ.get("SEQDESIGN_THREADS", "1"))
    # Forked workers start with Matplotlib loaded; fresh ones would cost what they save.
    with ProcessPoolExecutor(workers, multiprocessing.get_context("fork")) as pool:
        list(pool.map(partial(_save, products), figures))


def _save(products: Products, figure: Figure) -> None:
    with (
        products.writing("figures", f"figures/{figure.name}.png") as png,
        products.writing("figures", f"figures/{figure.name}.pdf") as pdf,
    ):
        draw(figure, {"png": png, "pdf": pdf})
