"""SIFT descriptors of the pictures in Debian's wallpaper packages."""

import subprocess
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from bench.data.arrays import Vectors, distinct
from bench.errors import BenchError
from bench.progress import counted

_SUFFIXES = {".jpg", ".png", ".webp"}


def _subject(path: Path) -> str:
    """Renditions of one picture (sizes, thumbnails, light and dark) share a subject."""
    if "contents" in path.parts:
        return path.parts[path.parts.index("contents") - 1]
    return path.stem.split("_")[0].removesuffix("-d").removesuffix("-l")


def _pictures(package: str) -> list[Path]:
    """The largest rendition of each picture, since the others would be near-duplicates."""
    listing = subprocess.run(["dpkg", "-L", package], capture_output=True, text=True, check=False)
    if listing.returncode:
        raise BenchError(f"the SIFT sets need the package {package}")
    files = [Path(line) for line in sorted(listing.stdout.splitlines())]
    files = [path for path in files if path.suffix in _SUFFIXES and not path.is_symlink()]
    files.sort(key=lambda path: path.stat().st_size)
    return sorted({_subject(path): path for path in files}.values())


def descriptors(packages: Sequence[str], side: int, contrast: float, per_picture: int) -> Vectors:
    """Pictures are shrunk to at most `side` pixels; a lower `contrast` finds more keypoints."""
    detector = cv2.SIFT.create(nfeatures=per_picture, contrastThreshold=contrast)
    found = []
    for path in counted([path for name in packages for path in _pictures(name)], "SIFT"):
        picture = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
        if picture is None:
            raise BenchError(f"OpenCV cannot read {path}")
        scale = side / max(picture.shape)
        if scale < 1:
            picture = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        _, rows = detector.detectAndCompute(picture, None)
        if rows is not None:
            found.append(rows)
    return distinct(np.concatenate(found, dtype=np.float32))
