#!/bin/sh
# With its dependencies, pip would fetch several GB of a CUDA build of torch. UQpy imports torch,
# but its adaptive Kriging does not compute with it.
python -m pip install --no-deps UQpy==4.2.1 fire==0.6.0 termcolor==2.4.0
