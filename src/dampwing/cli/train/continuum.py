"""`dampwing train continuum`."""

import argparse
import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from dampwing.cli.printing import print_warnings, progress_bar
from dampwing.errors import DampwingError

if TYPE_CHECKING:
    from dampwing.training.continuum.quasars.sources import Entry


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, help="SDSS or DESI spectra; with --dr14, where to download them"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the model (HDF5)")
    parser.add_argument(
        "--cuts",
        choices=("paper", "loose"),
        default="paper",
        help="paper (default): S/N > 10 and fixed flux floors; loose, for a small sample: "
        "S/N > 2.5, and floors that follow each quasar's slope and noise",
    )
    parser.add_argument(
        "--components", type=int, default=5, metavar="N", help="basis vectors (default 5)"
    )
    parser.add_argument(
        "--linear", action="store_true", help="train the paper's linear model, not the positive one"
    )
    parser.add_argument(
        "--continua",
        type=Path,
        metavar="DIR",
        help="also use the Pâris and PypeIt continua in DIR, and QFA's model if it is there",
    )
    parser.add_argument(
        "--folds", type=Path, metavar="FILE", help="also save the held-out continua and models"
    )
    parser.add_argument("--workers", type=int, metavar="N", help="processes (default: one a core)")
    dr14 = parser.add_argument_group("training on the DR14 quasar catalogue")
    dr14.add_argument(
        "--dr14", action="store_true", help="download it and its spectra (about 40 GB); resumable"
    )
    dr14.add_argument("--limit", type=int, metavar="N", help="only the N brightest quasars")
    dr14.add_argument("--server", metavar="URL", help="a mirror of https://data.sdss.org/sas")


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print_warnings([record.getMessage()])


def run(args: argparse.Namespace) -> None:
    from dampwing.models.continuum_folds import save_folds
    from dampwing.storage import sha256_of
    from dampwing.training.continuum import training
    from dampwing.training.continuum.public_continua import (
        QFA_FILE,
        qfa_factors,
        read_public_continua,
    )
    from dampwing.training.continuum.quasars import cuts
    from dampwing.training.continuum.quasars.sample import build_sample
    from dampwing.training.continuum.scoring import score_held_out, summarise

    logging.getLogger("dampwing.training.continuum").handlers = [_Warnings()]
    settings = replace(
        training.DEFAULTS if args.linear else training.POSITIVE, n_latent=args.components
    )
    _check_options(args)
    hand_fits, guide, hashes = (
        read_public_continua(args.continua) if args.continua else ([], None, {})
    )
    factors = None
    if args.continua and not args.linear and (qfa := args.continua / QFA_FILE).exists():
        factors, hashes[QFA_FILE] = qfa_factors(qfa), sha256_of(qfa)
    entries = _list_spectra(args)
    with progress_bar("fitting continua") as progress:
        selection = cuts.SELECTIONS[args.cuts]
        sample = build_sample(entries, selection, workers=args.workers, progress=progress)

    print(f"{len(entries)} spectra; {args.cuts} cuts, with S/N > {selection.min_snr:g} at 1285 Å")
    print(f"{'removed by':25}{'here':>8}{'paper':>9}")
    for cut, count in sample.removed.items():
        print(f"{cut:25}{count:8}{cuts.CUTS[cut] or '':9}".rstrip())
    print(f"{'quasars left':25}{len(sample):8}{cuts.PAPER_SAMPLE:9}", flush=True)

    observations = sample.observations() + hand_fits
    if (count := len(observations)) < (least := training.FEWEST_QUASARS):
        raise DampwingError(f"{count} quasars are too few to train on; {least} is the least")
    model = training.train_model(observations, settings, guide, factors)
    provenance = model.provenance | {
        "cuts": args.cuts,
        "removed": sample.removed,
        "spectra": len(sample),
        "hand_fitted_continua": len(hand_fits),
        "sha256": {"spectra": sample.sha256(), **hashes},
    }
    replace(model, provenance=provenance).save(args.out)
    print(f"wrote {args.out}, trained on {len(observations)} quasars", flush=True)

    folds = training.train_folds(observations, settings, guide, factors)
    summary = summarise(score_held_out(folds))
    print(
        "{quasars} held-out quasars: median χ²/dof {reduced_chi2:.2f}; a fitted damping wing "
        "over its error has mean {wing_z_mean:+.2f} and σ {wing_z_sigma:.2f}".format(**summary)
    )
    if args.folds:
        save_folds(args.folds, training.as_folds(folds), provenance)
        print(f"wrote {args.folds}")


def _check_options(args: argparse.Namespace) -> None:
    if not args.dr14 and (args.limit is not None or args.server):
        raise DampwingError("--limit and --server go with --dr14")
    for name in ("limit", "workers"):
        if getattr(args, name) is not None and getattr(args, name) < 1:
            raise DampwingError(f"--{name} must be at least 1")


def _list_spectra(args: argparse.Namespace) -> "list[Entry]":
    from dampwing.training.continuum.quasars import dr14, sources

    if not args.dr14:
        return sources.list_folder(args.folder, args.workers)
    archive = dr14.Archive(args.folder, args.server or dr14.SERVER)
    with progress_bar("downloading DR14Q") as progress:
        entries = archive.catalogue(args.limit, progress)
    with progress_bar("downloading spectra") as progress:
        archive.fetch(entries, progress)
    return entries
