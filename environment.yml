# conda env create -f environment.yml && conda activate fiji-enhance
# conda brings Python and Java. The packages come from pip, as some are too old on conda-forge.
name: fiji-enhance
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - openjdk=21
  - pip
  - pip:
      - .[cluster]
