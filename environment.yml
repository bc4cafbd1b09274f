# From the project's folder: conda env create -f environment.yml && conda activate seqdesign
name: seqdesign
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .
