# For conda users: conda env create -f environment.yml && conda activate spilltest && snakemake --cores 8
name: spilltest
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .
