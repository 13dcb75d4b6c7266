# The bracket of tied.yaml, after a proof load.
base: tied.yaml
name: proof_loaded_bracket
description: An existing steel bracket whose tie has carried a proof load
note: {revision: B}
parameters: {P: 1200}
evidence:
  # The model is linear, so the force in the tie under P follows from that under F.
  - observed: fy * A > abs(N) * P / F
    description: The tie did not yield under a tip load P
