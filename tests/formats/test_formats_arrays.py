"""NumPy, MATLAB, raw, HDF5 and VTK files, each written by its own library."""

import gzip
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.ndimage
import scipy.sparse
from vtkmodules import vtkCommonDataModel, vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk

from vrnet import InputError, load

CORNER = np.zeros((2, 3, 4), np.uint8)
CORNER[1, 0, 3] = 1
CELL = np.random.default_rng(1).integers(0, 2, (5, 6, 7), np.uint8)


def assert_reads(path, labels, **options):
    ms = load(path, **options)
    np.testing.assert_array_equal(ms.labels, labels)
    return ms


def write_hdf5(path, **datasets):
    with h5py.File(path, "w") as file:
        for name, data in datasets.items():
            file[name] = data


def write_mat73(path, name, array):
    with h5py.File(path, "w", userblock_size=512) as file:
        file[name] = array.T
        file[name].attrs["MATLAB_class"] = np.bytes_("uint8")
        file["title"] = np.full((9, 9), 65, np.uint16)
        file["title"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64")


def vtk_image(arrays, on_cells=True, spacing=(1, 1, 1)):
    grid = vtkCommonDataModel.vtkImageData()
    grid.SetDimensions([n + on_cells for n in next(iter(arrays.values())).shape])
    grid.SetSpacing(spacing)
    for name, values in arrays.items():
        array = numpy_to_vtk(values.ravel("F"), deep=True)
        array.SetName(name)
        (grid.GetCellData() if on_cells else grid.GetPointData()).AddArray(array)
    return grid


def write_vtk(grid, path, *settings):
    legacy = path.suffix == ".vtk"
    writer = vtkIOLegacy.vtkDataSetWriter() if legacy else vtkIOXML.vtkXMLImageDataWriter()
    writer.SetFileName(str(path))
    writer.SetInputData(grid)
    for setting in settings:
        getattr(writer, setting)()
    writer.Write()


WRITERS = {
    "a.npy": lambda path, a: np.save(path, a),
    "fortran.npy": lambda path, a: np.save(path, np.asfortranarray(a.astype(">f8"))),
    "batch.npy": lambda path, a: np.save(path, a[None, ..., None] > 0),
    "a.npz": lambda path, a: np.savez_compressed(path, cell=a, seed=3, tensor=np.eye(3)),
    "a.mat": lambda path, a: scipy.io.savemat(path, {"a": a, "note": "text", "n": 2}),
    "zipped.mat": lambda path, a: scipy.io.savemat(path, {"a": a > 0}, do_compression=True),
    "structure.mat": lambda path, a: scipy.io.savemat(path, {"s": {"im": a, "size": 1.0}}),
    "v73.mat": lambda path, a: write_mat73(path, "a", a),
    "core_2x3x4.raw": lambda path, a: a.T.tofile(path),
    "core_2x3x4_uint16be.raw": lambda path, a: a.T.astype(">u2").tofile(path),
    "core_2x3x4.raw.gz": lambda path, a: path.write_bytes(gzip.compress(a.T.tobytes())),
    "a.h5": lambda path, a: write_hdf5(path, **{"deep/down/ms": a.T}),
    "a.dream3d": lambda path, a: write_hdf5(path, Phases=a.T[..., None]),
    "a.vti": lambda path, a: write_vtk(vtk_image({"a": a}), path),
    "a.vtk": lambda path, a: write_vtk(vtk_image({"a": a}), path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_the_marked_corner_stays_where_it_is(tmp_path, name):
    WRITERS[name](tmp_path / name, CORNER)
    assert_reads(tmp_path / name, CORNER)


@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_refused_or_still_whole(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, CORNER)
    data = path.read_bytes()
    for length in np.unique(np.linspace(0, len(data) - 1, 25, dtype=int)):
        path.write_bytes(data[:length])
        try:
            labels = load(path).labels
        except InputError as error:
            assert str(error).startswith(name)
        else:  # only what follows the voxels was lost
            np.testing.assert_array_equal(labels, CORNER)


@pytest.mark.parametrize(
    "values", [(0, 255), (1, 2), (-1, 1), (0.1, 0.7), (False, True), (2**40, 2**40 + 1)]
)
def test_labels_of_any_value(tmp_path, values):
    array = np.array(values, np.float32 if values[0] == 0.1 else None)
    np.save(tmp_path / "a.npy", array[CELL])
    assert assert_reads(tmp_path / "a.npy", CELL).values == values


def test_axes_of_length_one_are_dropped_with_their_spacing(tmp_path):
    write_vtk(vtk_image({"a": CELL[:, :1]}, spacing=(1, 2, 3)), tmp_path / "a.vti")
    ms = assert_reads(tmp_path / "a.vti", CELL[:, 0])
    assert ms.spacing == (1, 3)
    assert "x and z became x and y" in ms.source["axes"]


def test_axes_name_the_stored_order(tmp_path):
    np.save(tmp_path / "a.npy", CELL.T[:, ::-1])
    assert_reads(tmp_path / "a.npy", CELL, axes="z-yx")
    CELL.tofile(tmp_path / "a.raw")
    assert_reads(tmp_path / "a.raw", CELL, axes="xyz", shape=CELL.shape)
    for axes in ("xy", "xxz", "abc"):
        with pytest.raises(InputError, match="--axes"):
            load(tmp_path / "a.npy", axes=axes)


def test_a_batch_of_volumes_needs_an_index(tmp_path):
    np.save(tmp_path / "a.npy", np.stack([1 - CELL, CELL]))
    with pytest.raises(InputError, match="--index"):
        load(tmp_path / "a.npy")
    assert_reads(tmp_path / "a.npy", CELL, index=1)


def test_a_flat_array_needs_a_shape(tmp_path):
    np.save(tmp_path / "a.npy", CELL.ravel("F"))
    with pytest.raises(InputError, match="--shape"):
        load(tmp_path / "a.npy")
    assert_reads(tmp_path / "a.npy", CELL, shape=CELL.shape)


def test_sparse_and_version_4_matlab_matrices(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"a": scipy.sparse.csc_array(CELL[0] * 1.0)})
    scipy.io.savemat(tmp_path / "b.mat", {"a": CELL[0] * 1.0}, format="4")
    assert_reads(tmp_path / "a.mat", CELL[0])
    assert_reads(tmp_path / "b.mat", CELL[0])


@pytest.mark.parametrize("name", ["a.h5", "a.npz", "a.mat", "a.vti"])
def test_three_volumes_are_listed(tmp_path, name):
    cube = CELL[:5, :5, :5] & CELL[:5, :5, :5].T
    volumes, path = {"first": 1 - cube, "second": cube, "third": 1 - cube}, tmp_path / name
    {
        "a.h5": lambda: write_hdf5(path, **{f"group/{key}": a for key, a in volumes.items()}),
        "a.npz": lambda: np.savez(path, **volumes),
        "a.mat": lambda: scipy.io.savemat(path, volumes),
        "a.vti": lambda: write_vtk(vtk_image(volumes), path),
    }[name]()
    for dataset in (None, "fourth"):
        with pytest.raises(InputError, match=r"first.*second.*third") as error:
            load(path, dataset=dataset)
        assert "--dataset" in str(error.value)
    assert_reads(path, cube, dataset="second")


@pytest.mark.parametrize("order", ["xyz", "XYZ", np.bytes_("xyz"), [b"x", b"y", b"z"], "zyx"])
def test_permute_order(tmp_path, order):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["ms"] = CELL.T if order == "zyx" else CELL
        file["ms"].attrs["permute_order"] = order
    assert_reads(tmp_path / "a.h5", CELL)


def test_fiji_voxel_size_is_stored_z_first(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("t0", data=CELL.T).attrs["element_size_um"] = [3.0, 2.0, 1.0]
    assert load(tmp_path / "a.h5").spacing == (1, 2, 3)


@pytest.mark.parametrize("shape", [(6, 6), (1, 6, 6), (36,), (5, 5, 5)])
def test_one_image_of_a_stack(tmp_path, shape):
    image = CELL.ravel()[: np.prod(shape)].reshape(shape)
    stack = {"train_set/image_data": [1 - image, image], "train_set/features": np.eye(2, 51)}
    write_hdf5(tmp_path / "a.h5", **stack)
    with pytest.raises(InputError, match=r"stack of 2 images.*--index"):
        load(tmp_path / "a.h5", dataset="image_data")
    expected = image.reshape(6, 6) if image.size == 36 else image
    assert_reads(tmp_path / "a.h5", expected.T, dataset="train_set/image_data", index=1)
    with pytest.raises(InputError, match="0 to 1"):
        load(tmp_path / "a.h5", dataset="image_data", index=2)


def test_hdf5_never_reads_other_files(tmp_path):
    CELL.tofile(tmp_path / "private.bin")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        external = [(str(tmp_path / "private.bin"), 0, CELL.size)]
        file.create_dataset("ms", CELL.shape, "u1", external=external)
    with pytest.raises(InputError, match="other files"):
        load(tmp_path / "a.h5")


@pytest.mark.parametrize("on_cells", [True, False])
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("a.vti", ["SetDataModeToAscii"]),
        ("a.vti", ["SetDataModeToBinary", "SetCompressorTypeToNone", "SetByteOrderToBigEndian"]),
        ("a.vti", ["EncodeAppendedDataOff", "SetCompressorTypeToLZ4", "SetHeaderTypeToUInt64"]),
        ("a.vtk", ["SetFileTypeToASCII"]),
        ("a.vtk", ["SetFileTypeToBinary"]),
    ],
)
def test_vtk_encodings(tmp_path, name, settings, on_cells):
    grid = vtk_image({"a": CELL.astype(np.int16)}, on_cells, (0.5, 2, 3))
    write_vtk(grid, tmp_path / name, *settings)
    assert assert_reads(tmp_path / name, CELL).spacing == (0.5, 2, 3)


def test_vtk_direction_matrix(tmp_path):
    grid = vtk_image({"a": CELL}, spacing=(1, 2, 3))
    grid.SetDirectionMatrix(0, -1, 0, 1, 0, 0, 0, 0, 1)  # a quarter turn about z
    write_vtk(grid, tmp_path / "a.vti")
    assert assert_reads(tmp_path / "a.vti", np.rot90(CELL)).spacing == (2, 1, 3)


@pytest.mark.parametrize("version", [7, 8])
def test_dream3d_grains_and_voxel_size(tmp_path, version):
    grains = np.arange(CELL.size).reshape(CELL.shape) % 50
    with h5py.File(tmp_path / "a.dream3d", "w") as file:
        file["Data/Volume/CellData/FeatureIds"] = grains.T[..., None]
        if version == 7:
            file["Data/Volume/_SIMPL_GEOMETRY/SPACING"] = np.float32([0.1, 0.2, 0.3])
        else:
            file["Data/Volume"].attrs["_SPACING"] = np.float32([0.1, 0.2, 0.3])
    assert assert_reads(tmp_path / "a.dream3d", grains).spacing == (0.1, 0.2, 0.3)


def test_a_damask_grid_holds_labels_however_many(tmp_path):
    grains = np.arange(CELL.size).reshape(CELL.shape) % 50
    write_vtk(vtk_image({"T": CELL * 300.0, "material": grains}), tmp_path / "a.vti")
    assert_reads(tmp_path / "a.vti", grains)


def test_a_legacy_rectilinear_grid(tmp_path):
    text = (
        "# vtk DataFile Version 3.0\ngrid\nASCII\nDATASET RECTILINEAR_GRID\nDIMENSIONS 3 3 2\n"
        "X_COORDINATES 3 float\n0 0.5 {}\nY_COORDINATES 3 float\n0 2 4\nZ_COORDINATES 2 float\n"
        "0 1\nCELL_DATA 4\nSCALARS microstructure int\nLOOKUP_TABLE default\n1 2 1 1\n"
    )
    (tmp_path / "a.vtk").write_text(text.format(1))
    assert assert_reads(tmp_path / "a.vtk", [[0, 0], [1, 0]]).spacing == (0.5, 2)
    (tmp_path / "a.vtk").write_text(text.format(3))
    with pytest.raises(InputError, match="unevenly"):
        load(tmp_path / "a.vtk")


def test_vtk_files_need_no_rendering_module(tmp_path):
    code = (
        "import sys, vrnet; path = sys.argv[1];"
        "vrnet.load(vrnet.save(vrnet.Microstructure([[0, 1], [1, 1]]), path));"
        "print([m for m in sys.modules if 'Rendering' in m or m == 'pyvista'])"
    )
    run = subprocess.run([sys.executable, "-c", code, tmp_path / "a.vti"], capture_output=True)
    assert run.stdout.strip() == b"[]"


@pytest.mark.parametrize(
    ("shape", "hint"), [((5, 6, 8), "needs 240"), ((5, 3, 7), "fits that shape of uint16")]
)
def test_a_raw_size_that_contradicts_its_shape(tmp_path, shape, hint):
    CELL.tofile(tmp_path / "a.raw")
    with pytest.raises(InputError, match=f"210 bytes, contradicts.*{hint}"):
        load(tmp_path / "a.raw", shape=shape)


def test_raw_voxels_that_spell_a_signature(tmp_path):
    (tmp_path / "a_2x2.raw").write_bytes(b"II*\0")
    assert_reads(tmp_path / "a_2x2.raw", [[2, 1], [2, 0]])


def test_a_zipped_raw_file_takes_its_shape_from_either_name(tmp_path):
    with zipfile.ZipFile(tmp_path / "core_5x6x7.zip", "w") as archive:
        archive.writestr("core.raw", CELL.T.tobytes())
    assert_reads(tmp_path / "core_5x6x7.zip", CELL)


SMOOTH = scipy.ndimage.gaussian_filter(np.random.default_rng(2).normal(size=(20, 30, 50)), 2)


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_big_endian_greys_are_not_read_as_noise(tmp_path, dtype):
    greys = (30000 + 1e5 * SMOOTH).astype(dtype)
    greys.T.astype(greys.dtype.newbyteorder(">")).tofile(tmp_path / "a.raw")
    options = {"shape": greys.shape, "threshold": 30000}
    with pytest.raises(InputError, match=f"--dtype {dtype}be"):
        load(tmp_path / "a.raw", dtype=dtype, **options)
    assert_reads(tmp_path / "a.raw", greys >= 30000, dtype=f"{dtype}be", **options)
    greys.T.tofile(tmp_path / "a.raw")
    assert_reads(tmp_path / "a.raw", greys >= 30000, dtype=dtype, **options)


def test_a_raw_shape_in_the_wrong_order_gets_a_notice(tmp_path):
    (SMOOTH > 0).T.tofile(tmp_path / "a.raw")
    assert not load(tmp_path / "a.raw", shape=(20, 30, 50)).notices
    assert "rows of 20 do" in load(tmp_path / "a.raw", shape=(50, 30, 20)).notices[0]
