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
  - psutil
  - pydicom>=3.0.1
  - pyimagej
  - pynrrd
  - rich
  - scikit-image
  - scipy
  - scyjava>=1.12.5
  - tifffile
  - typer>=0.26
  - pip
  - pip:
      - .
