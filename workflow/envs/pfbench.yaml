# With --sdm conda, jobs that need no other package run here. The versions are constraints.txt's.
# pfbench itself is the one that is installed beside Snakemake, which plans the study.
channels:
  - conda-forge
dependencies:
  - python =3.11
  - pip
  - pip:
      - cloudpickle==3.1.3
      - Jinja2==3.1.6
      - llvmlite==0.50.0
      - matplotlib==3.11.2
      - numba==0.68.1
      - numpy==2.4.6
      - pandas==3.1.2
      - psutil==7.2.2
      - pyarrow==26.0.1
      - pydantic==2.14.4
      - PyYAML==6.0.5
      - scikit-learn==1.9.1
      - scipy==1.17.1
      - threadpoolctl==3.8.0
