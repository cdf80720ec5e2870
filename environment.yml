# conda env create -f environment.yml && conda activate vrnet
# tests/test_packaging.py keeps this list in step with pyproject.toml.
name: vrnet
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - bokeh>=3.9
  - dask-core>=2026.1
  - distributed>=2026.1
  - h5py>=3.12
  - holoviews>=1.23
  - hvplot>=0.13
  - hypothesis>=6.130
  - imagecodecs>=2025.3
  - jupyterlab>=4.4
  - llvmlite>=0.45
  - matplotlib-base>=3.10
  - mypy>=1.15
  - nbclient>=0.10
  - nbformat>=5.10
  - numba>=0.62
  - numpy>=2.2
  - packaging>=24
  - pandas>=2.2
  - panel>=1.9
  - param>=2.3
  - pillow>=11
  - psutil>=6
  - pytest>=8.3
  - pytorch-cpu>=2.9
  - pyvista>=0.49
  - pyyaml>=6
  - rich>=14
  - ruff>=0.12
  - safetensors>=0.5
  - scikit-image>=0.25
  - scikit-learn>=1.6
  - scipy>=1.15
  - tifffile>=2025.3
  - typer>=0.20
  - vtk>=9.5
  - pip
  - pip:
      - ducc0>=0.38
      - panel-material-ui>=0.16
      - playwright>=1.50
      - scikit-fem>=10
      - -e .
