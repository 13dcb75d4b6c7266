channels:
  - conda-forge
dependencies:
  - dakota =6.16.0
  - python =3.10
