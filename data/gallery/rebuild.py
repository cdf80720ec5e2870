"""Write the gallery beside this file: pictures as PNG, volumes as HDF5."""

from pathlib import Path

import vrnet
from vrnet.generators import GALLERY


def main() -> None:
    for title, recipe in GALLERY.items():
        cell = vrnet.generate(**recipe)
        name = title.lower().replace(" ", "-") + (".png" if cell.ndim == 2 else ".h5")
        vrnet.save(cell, Path(__file__).with_name(name))


if __name__ == "__main__":
    main()
