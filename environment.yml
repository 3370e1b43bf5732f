# conda env create -f environment.yml && conda activate fiji-enhance
name: fiji-enhance
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - openjdk=21
  - distributed
  - imagecodecs
  - jinja2
  - matplotlib-base
  - nibabel
  - numba
  - numpy>=2
  - pillow
  - pydicom>=3
  - pyimagej
  - rich
  - scikit-image
  - scipy
  - scyjava
  - tifffile
  - typer
  - pip
  - pip:
      - .
