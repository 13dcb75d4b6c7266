# UQpy's own pins, but for torch. UQpy itself comes from uqpy_ak.post-deploy.sh.
channels:
  - conda-forge
dependencies:
  - python =3.10
  - beartype =0.18.5
  - matplotlib-base =3.8.4
  - numpy =1.26.4
  - pytorch-cpu =2.3 cpu_generic*
  - scikit-learn =1.4.2
  - scipy =1.13
  - setuptools <80 # UQpy imports pkg_resources
  - pip
