channels:
  - conda-forge
dependencies:
  - python =3.12
  - matplotlib-base =3.10
  - numpy =2.3
  - pandas =2.3
  - scikit-learn =1.7
  - scipy =1.16
  - pip
  - pip:
      - pystra==2.0.0
