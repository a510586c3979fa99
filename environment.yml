# conda env create -f environment.yml && conda activate cpdlib
# pip installs the same pinned versions as the Makefile does.
name: cpdlib
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .[book,dask,parquet,test]
