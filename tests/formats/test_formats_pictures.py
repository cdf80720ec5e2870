"""Pictures and stacks are read as they are shown: x to the right, y up, z the page."""

import gzip
import io
import tarfile
import zipfile

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from vrnet import InputError, load

PAGES = np.random.default_rng(0).integers(0, 2, (5, 6, 7), np.uint8)  # page, row, column
PICTURE = PAGES[0]


def as_labels(pixels):
    return pixels.T[:, ::-1]


def assert_shows(path, pixels, **options):
    ms = load(path, **options)
    np.testing.assert_array_equal(ms.labels, as_labels(pixels))
    return ms


def test_the_top_right_pixel_is_at_the_highest_x_and_y(tmp_path):
    Image.fromarray(np.array([[0, 0, 255], [0, 0, 0]], np.uint8)).save(tmp_path / "a.png")
    assert np.argwhere(load(tmp_path / "a.png").labels).tolist() == [[2, 1]]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "u4", "i4", "f2", "f4", "f8"])
@pytest.mark.parametrize("compression", [None, "lzw", "packbits", "zlib"])
def test_tiff_depths_orders_and_compressions(tmp_path, order, dtype, compression):
    data = (PAGES * 100 + 3).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", data, byteorder=order, compression=compression)
    assert assert_shows(tmp_path / "a.tif", PAGES).values == (3, 103)


@pytest.mark.parametrize("bits", [2, 4, 12])
@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite"])
def test_tiff_odd_bit_depths(tmp_path, bits, photometric):
    data = (PAGES * (2**bits - 1.0)).astype("u1" if bits < 8 else "u2")
    header = [(256, 7), (257, 6), (258, bits), (262, photometric == "minisblack"), (273, 110)]
    rows = np.unpackbits(data[0].astype(">u2").view("u1")).reshape(6, 7, 16)[..., -bits:]
    strip = np.packbits(rows.reshape(6, -1), axis=1).tobytes()
    tags = b"".join(
        np.array([tag, 3, 1, 0, value, 0], "<u2").tobytes()
        for tag, value in [*header, (277, 1), (278, 6), (279, len(strip))]
    )
    (tmp_path / "a.tif").write_bytes(b"II*\0\x08\0\0\0\x08\0" + tags + bytes(4) + strip)
    ms = assert_shows(tmp_path / "a.tif", PICTURE if photometric == "minisblack" else 1 - PICTURE)
    assert ms.values == (0, 2**bits - 1)


@pytest.mark.parametrize("compression", ["group3", "group4", "tiff_ccitt", "tiff_lzw", "raw"])
@pytest.mark.parametrize("photometric", [0, 1])
def test_one_bit_stacks_from_libtiff(tmp_path, compression, photometric):
    first, *rest = (Image.fromarray(page > 0) for page in PAGES)
    options = {"compression": compression, "tiffinfo": {262: photometric}}
    first.save(tmp_path / "a.tif", save_all=True, append_images=rest, **options)
    assert_shows(tmp_path / "a.tif", PAGES)


def test_white_is_zero(tmp_path):
    stored = np.array([[True, False], [False, False]])
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="miniswhite")
    assert load(tmp_path / "a.tif").labels.tolist() == [[1, 0], [1, 1]]


def test_two_pages_are_a_volume(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", PAGES[:2] * 255)
    assert assert_shows(tmp_path / "a.tif", PAGES[:2]).values == (0, 255)


@pytest.mark.parametrize(
    "shape", [(5, 6, 3), (5, 6, 4), (3, 6, 7), (4, 6, 7), (5, 3, 7), (5, 6, 2)]
)
@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"ome": True}, {"metadata": None}])
def test_a_thin_stack_is_not_a_colour_image(tmp_path, shape, options):
    pages = PAGES[: shape[0], : shape[1], : shape[2]]
    if "metadata" not in options and options:
        options = {**options, "metadata": {"axes": "ZYX"}}
    tifffile.imwrite(tmp_path / "a.tif", pages * 255, photometric="minisblack", **options)
    assert_shows(tmp_path / "a.tif", pages)


@pytest.mark.parametrize("pages", [PAGES[:, :, :3], PAGES[:, :, :4], PAGES[:3], PAGES[:4]])
@pytest.mark.parametrize("white", [1, 255])
def test_a_thin_stack_that_tifffile_tagged_as_colour(tmp_path, pages, white):
    planar = "contig" if pages.shape[-1] < 5 else "separate"
    tifffile.imwrite(tmp_path / "a.tif", pages * white, photometric="rgb", planarconfig=planar)
    assert "thin stack" in assert_shows(tmp_path / "a.tif", pages).notices[0]
    assert load(tmp_path / "a.tif", axes="-yxc").ndim == 2


@pytest.mark.parametrize("pixels", [PICTURE, PAGES])
@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_colour_tiffs(tmp_path, pixels, planar):
    colours = np.array([[0, 0, 255], [255, 0, 0]], np.uint8)[pixels]
    data = colours if planar == "contig" else np.moveaxis(colours, -1, -3)
    tifffile.imwrite(tmp_path / "a.tif", data, photometric="rgb", planarconfig=planar)
    assert assert_shows(tmp_path / "a.tif", pixels).values == ("#0000ff", "#ff0000")


@pytest.mark.parametrize("metadata", [{}, None])
def test_pages_written_one_by_one_keep_their_order_and_lose_their_thumbnail(tmp_path, metadata):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for n, page in enumerate(PAGES):
            file.write(page, compression="zlib" if n % 2 else None, metadata=metadata)
        file.write(PICTURE[::2, ::2], subfiletype=1, metadata=metadata)
    assert_shows(tmp_path / "a.tif", PAGES)


@pytest.mark.parametrize("metadata", [{}, None])
def test_pages_of_different_sizes(tmp_path, metadata):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for page in (PICTURE, PICTURE, PICTURE[1:]):
            file.write(page, metadata=metadata)
    with pytest.raises(InputError, match="page 1 is 7×6 and page 3 is 7×5"):
        load(tmp_path / "a.tif")


@pytest.mark.parametrize(
    "options",
    [{"imagej": True, "truncate": True}, {"truncate": True}, {"bigtiff": True, "tile": (16, 16)}],
)
def test_layouts_of_large_stacks(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", PAGES, **options)
    assert_shows(tmp_path / "a.tif", PAGES)


def test_imagej_voxel_size(tmp_path):
    metadata = {"spacing": 1500, "unit": "um", "zunit": "nm", "axes": "ZYX"}
    tifffile.imwrite(tmp_path / "a.tif", PAGES, imagej=True, resolution=(2, 4), metadata=metadata)
    ms = assert_shows(tmp_path / "a.tif", PAGES)
    assert ms.spacing == pytest.approx((0.5, 0.25, 1.5))
    assert ms.source["unit"] == "µm"
    assert load(tmp_path / "a.tif", spacing=(1, 2, 3)).spacing == (1, 2, 3)


def test_a_missing_slice_distance_is_the_pixel_width_and_says_so(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", PAGES, imagej=True, resolution=(4, 4))
    ms = load(tmp_path / "a.tif")
    assert ms.spacing == (0.25,) * 3
    assert "--spacing" in ms.notices[0]


def test_ome_voxel_size(tmp_path):
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.25, "PhysicalSizeZ": 0.002}
    metadata = {"axes": "ZYX", "PhysicalSizeZUnit": "mm", **sizes}
    tifffile.imwrite(tmp_path / "a.ome.tif", PAGES, metadata=metadata)
    assert assert_shows(tmp_path / "a.ome.tif", PAGES).spacing == pytest.approx((0.5, 0.25, 2))


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_a_hyperstack_asks_for_its_channel(tmp_path, kind):
    data = np.stack([PAGES, 1 - PAGES], axis=1)
    tifffile.imwrite(tmp_path / "a.tif", data, metadata={"axes": "ZCYX"}, **{kind: True})
    with pytest.raises(InputError, match=r"2 channels.*--index"):
        load(tmp_path / "a.tif")
    assert_shows(tmp_path / "a.tif", 1 - PAGES, index=1)


def test_several_stacks_in_one_tiff(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(PAGES)
        file.write(1 - PAGES)
    with pytest.raises(InputError, match=r"2 images.*--index"):
        load(tmp_path / "a.tif")
    assert_shows(tmp_path / "a.tif", 1 - PAGES, index=1)


def test_one_page_of_a_stack(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", PAGES)
    assert_shows(tmp_path / "a.tif", PAGES[3], index=3)


@pytest.mark.parametrize(
    ("suffix", "mode"),
    [("png", mode) for mode in ("1", "L", "P", "LA", "RGB", "RGBA", "I;16")]
    + [("bmp", mode) for mode in ("1", "L", "P", "RGB", "RGBA")]
    + [("tif", mode) for mode in ("1", "P", "LA", "RGB", "RGBA", "CMYK", "I", "F")]
    + [("gif", "P"), ("pgm", "L"), ("pbm", "1")],
)
def test_picture_modes(tmp_path, suffix, mode):
    Image.fromarray(PICTURE * 255).convert(mode).save(tmp_path / f"a.{suffix}")
    assert_shows(tmp_path / f"a.{suffix}", PICTURE)


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
@pytest.mark.parametrize("quality", [60, 100])
def test_jpeg_noise_makes_no_phases(tmp_path, mode, quality):
    pixels = np.kron(PICTURE, np.ones((5, 5), np.uint8))
    Image.fromarray(pixels * 255).convert(mode).save(tmp_path / "a.jpg", quality=quality)
    assert_shows(tmp_path / "a.jpg", pixels)


@pytest.mark.parametrize("suffix", ["png", "bmp", "tif", "gif"])
def test_a_palette_counts_as_it_is_shown(tmp_path, suffix):
    image = Image.fromarray(PICTURE).convert("P")
    image.putpalette([255, 255, 255, 0, 0, 0])
    image.save(tmp_path / f"a.{suffix}")
    assert assert_shows(tmp_path / f"a.{suffix}", 1 - PICTURE).values == (0, 255)


def test_sixteen_bit_colour_keeps_its_low_byte(tmp_path):
    pixels = np.repeat(PICTURE[..., None], 3, axis=-1).astype(np.uint16)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(pixels))
    assert_shows(tmp_path / "a.png", PICTURE)


def test_colours_of_equal_brightness_stay_apart(tmp_path):
    colours = np.array([[255, 0, 0], [0, 130, 0]], np.uint8)
    Image.fromarray(colours[PICTURE]).save(tmp_path / "a.png")
    assert assert_shows(tmp_path / "a.png", PICTURE).values == ("#ff0000", "#008200")


@pytest.mark.parametrize(
    "colours",
    [
        [(0, 0, 0, 255), (0, 0, 0, 0)],  # black shapes on a clear sheet
        [(0, 0, 0, 0), (255, 255, 255, 255)],
        [(255, 255, 255, 0), (255, 255, 255, 255)],
    ],
)
def test_shapes_on_a_transparent_background(tmp_path, colours):
    Image.fromarray(np.array(colours, np.uint8)[PICTURE]).save(tmp_path / "a.png")
    assert "transparent" in assert_shows(tmp_path / "a.png", PICTURE).notices[0]


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_the_orientation_tag_turns_the_picture(tmp_path, orientation, suffix):
    image = Image.fromarray(PICTURE)
    exif = image.getexif()
    exif[274] = orientation
    image.save(tmp_path / f"a.{suffix}", exif=exif)
    assert_shows(tmp_path / f"a.{suffix}", np.asarray(ImageOps.exif_transpose(image)))


def write_slices(folder, names, pages=PAGES):
    folder.mkdir(parents=True, exist_ok=True)
    for name, page in zip(names, pages, strict=False):
        Image.fromarray(page * 255).save(folder / name)


def test_slices_go_in_natural_order_and_must_agree_in_size(tmp_path):
    write_slices(tmp_path, ["1.png", "2.png", "10.png"])
    assert "2.png to 10.png" in assert_shows(tmp_path, PAGES[:3]).notices[0]
    write_slices(tmp_path, ["2.png"], [PICTURE[1:]])
    with pytest.raises(InputError, match=r"1\.png is 7×6 and 2\.png is 7×5"):
        load(tmp_path)


@pytest.mark.parametrize("packing", ["folder", "zip", "tar.gz"])
def test_stray_files_among_slices(tmp_path, packing):
    folder = tmp_path / "scan"
    write_slices(folder, [f"rec_{n:03}.tif" for n in range(5)])
    write_slices(folder, ["rec_spr.tif", "preview.png"], [PICTURE[1:], PICTURE])
    for stray in ("Thumbs.db", ".DS_Store", "._rec_000.tif", "rec.log", "README.txt", "p.csv"):
        (folder / stray).write_text("1,2\n3,4\n")
    path = folder if packing == "folder" else tmp_path / f"scan.{packing}"
    if packing == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("__MACOSX/scan/._rec_001.tif", b"resource fork")
            for file in sorted(folder.iterdir(), reverse=True):
                archive.write(file, f"scan/{file.name}")
    elif packing == "tar.gz":
        with tarfile.open(path, "w:gz") as archive:
            archive.add(folder, "./scan")
    assert "preview.png, " in assert_shows(path, PAGES).notices[0]


def test_a_preview_above_the_folder_of_slices_is_not_the_volume(tmp_path):
    write_slices(tmp_path / "slices", [f"{n}.png" for n in range(5)])
    write_slices(tmp_path, ["preview.png"])
    assert "preview.png" in assert_shows(tmp_path, PAGES).notices[0]


def test_ome_slices_that_each_describe_the_whole_stack(tmp_path):
    tifffile.imwrite(tmp_path / "whole.ome.tif", PAGES, metadata={"axes": "ZYX"})
    description = tifffile.tiffcomment(tmp_path / "whole.ome.tif")
    for n, page in enumerate(PAGES):
        tifffile.imwrite(tmp_path / f"z{n}.ome.tif", page)
        tifffile.tiffcomment(tmp_path / f"z{n}.ome.tif", description)
    assert_shows(tmp_path, PAGES, dataset="z*")


def test_two_series_in_a_folder_are_not_mixed(tmp_path):
    write_slices(tmp_path, [f"grey_{n}.png" for n in range(5)], 1 - PAGES)
    write_slices(tmp_path, [f"mask_{n}.png" for n in range(5)])
    with pytest.raises(InputError, match=r"grey_\*\.png \(5 files\), mask_\*\.png.*--dataset"):
        load(tmp_path)
    assert_shows(tmp_path, PAGES, dataset="mask_*.png")


def test_slices_that_an_optimiser_saved_in_different_modes(tmp_path):
    for n, mode in enumerate(["1", "L", "RGB", "P", "RGBA"]):
        Image.fromarray(PAGES[n] * 255).convert(mode).save(tmp_path / f"{n}.png")
    assert assert_shows(tmp_path, PAGES).values == (0, 255)


def test_slices_share_one_numbering_though_one_lacks_a_phase(tmp_path):
    pages = np.stack([np.ones_like(PICTURE), PICTURE])
    for n, page in enumerate(np.array([[0, 0, 255], [255, 0, 0]], np.uint8)[pages]):
        Image.fromarray(page).save(tmp_path / f"{n}.png")
    assert_shows(tmp_path, pages)


def test_a_damaged_slice_is_named(tmp_path):
    write_slices(tmp_path, ["1.png", "2.png", "3.png"])
    (tmp_path / "2.png").write_bytes(b"")
    with pytest.raises(InputError, match=r"2\.png: the file is empty"):
        load(tmp_path)


def test_a_single_packed_file(tmp_path):
    data = io.BytesIO()
    tifffile.imwrite(data, PAGES)
    (tmp_path / "a.tif.gz").write_bytes(gzip.compress(data.getvalue()))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("data/a.tif", data.getvalue())
        archive.writestr("LICENSE.txt", "CC-BY 4.0")
    assert_shows(tmp_path / "a.tif.gz", PAGES)
    assert_shows(tmp_path / "a.zip", PAGES)
